import { type ServerResponse, STATUS_CODES } from "node:http";
import { hasZodFastifySchemaValidationErrors } from "fastify-type-provider-zod";
import { z } from "zod";
import { isDatabaseAway } from "../db/database.ts";
import type { DemandFailure } from "../jobs/refresh/on-demand.ts";
import { codeOf } from "../support/errors.ts";
import { plainText } from "../support/text.ts";
import { SECOND } from "../support/time.ts";
import type { KeyFailure } from "../vault/key-failure.ts";

export const BODY_LIMIT = 1_048_576;

export const problemSchema = z
  .looseObject({ type: z.string(), title: z.string(), status: z.int(), code: z.string(), detail: z.string() })
  .describe("application/problem+json, with a stable `code`");

/** A refusal that a route throws. `retryAfter`, in seconds, also becomes the header. */
export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly extra: Record<string, unknown> & { retryAfter?: number };

  constructor(status: number, code: string, detail: string, extra: Problem["extra"] = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.extra = extra;
  }
}

export function sendProblem(response: ServerResponse, { status, code, message, extra }: Problem): void {
  if (extra.retryAfter !== undefined) response.setHeader("retry-after", extra.retryAfter);
  if (status === 401) response.setHeader("www-authenticate", "Bearer");
  const body = { type: "about:blank", title: STATUS_CODES[status], status, code, detail: message, ...extra };
  const headers = { "content-type": "application/problem+json", "cache-control": "no-store", "evergrant-error": code };
  response.writeHead(status, headers).end(JSON.stringify(body));
}

export const noSuchConnection = (): Problem => new Problem(404, "not_found", "There is no such connection.");
export const noSuchTenant = (): Problem => new Problem(404, "not_found", "There is no such tenant.");
export const beingShredded = (): Problem => new Problem(409, "tenant_shredding", "The tenant is being shredded.");
export const keyUnavailable = (detail: string): Problem =>
  new Problem(503, "key_unavailable", detail, { retryAfter: 1 });

export function problemOfKey({ reason, message }: KeyFailure): Problem {
  return reason === "tenant_shredding" ? beingShredded() : keyUnavailable(message);
}

export function problemOfDemand(failure: DemandFailure, now: number): Problem {
  switch (failure.code) {
    case "not_found":
      return noSuchConnection();
    case "reauth_required": {
      const { cause, basis } = failure.connection;
      return new Problem(409, failure.code, `Only the user can mend this grant (${cause}).`, { cause, basis });
    }
    case "not_renewable":
      return new Problem(409, failure.code, "This grant has nothing to renew it with. Store one with a refresh token.");
    case "renewal_failed": {
      const retryAfter = Math.max(1, Math.ceil(((failure.retryAt ?? now) - now) / SECOND));
      return new Problem(503, failure.code, `The grant was not renewed: ${failure.reason}`, {
        cause: failure.cause,
        retryAfter,
      });
    }
  }
}

// Fastify's own messages can quote the request, and so a token.
const REQUEST_FAULTS: Record<string, [status: number, code: string, detail: string]> = {
  FST_ERR_CTP_BODY_TOO_LARGE: [413, "too_large", `The body is too large: the limit is ${BODY_LIMIT} bytes.`],
  FST_ERR_CTP_INVALID_MEDIA_TYPE: [415, "unsupported_media_type", "Send JSON, with Content-Type: application/json."],
  FST_ERR_CTP_INVALID_JSON_BODY: [400, "invalid_request", "The body is not valid JSON."],
  FST_ERR_BAD_URL: [400, "invalid_request", "The path is not validly percent-encoded UTF-8."],
  FST_ERR_MAX_PARAM_LENGTH: [400, "invalid_request", "A name in the path is too long: the limit is 200 characters."],
};

/** Null for an error that nobody expected. */
export function problemOf(error: unknown): Problem | null {
  if (error instanceof Problem) return error;
  if (hasZodFastifySchemaValidationErrors(error)) {
    const errors = error.validation.slice(0, 20).map(({ instancePath, message = "is wrong" }) => ({
      field: plainText(instancePath.slice(1).replaceAll("/", "."), 200) || error.validationContext,
      message: plainText(message, 300),
    }));
    const detail = errors.map(({ field, message }) => `${field}: ${message}`).join("; ");
    return new Problem(400, "invalid_request", detail, { errors });
  }
  const fault = REQUEST_FAULTS[codeOf(error) ?? ""];
  if (fault) return new Problem(...fault);
  const status = (error as { statusCode?: number } | null)?.statusCode ?? 500;
  if (status < 500) return new Problem(status, "invalid_request", "The request could not be read.");
  return isDatabaseAway(error)
    ? new Problem(503, "unavailable", "The database does not answer.", { retryAfter: 1 })
    : null;
}
