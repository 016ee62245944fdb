import { createHash, randomBytes, randomUUID } from "node:crypto";
import type { Connection } from "../connections/connection.ts";
import { fail, ok, type Result } from "../support/result.ts";
import { Secret } from "../support/secret.ts";
import { isPlainText, plainText } from "../support/text.ts";
import type { Vault } from "../vault/vault.ts";
import type { Vendor } from "../vendors/vendor.ts";
import { isRecord } from "../vendors/wire/fields.ts";
import { KINDS } from "./kinds/index.ts";
import type { KindName, Params, Spec } from "./subscription.ts";

const MAX_PARAMS_BYTES = 16_384;
const MAX_DEPTH = 10;

export interface FieldError {
  field: string;
  message: string;
}

export interface CheckedRequest {
  spec: Spec;
  slot: string | null;
  /** The user's, else a new one for the kinds where the client chooses it. */
  secret: Secret | null;
  isSecretGiven: boolean;
}

function isStorable(value: unknown, depth: number): boolean {
  if (typeof value === "string") return isPlainText(value.replace(/[\t\r\n]/g, ""));
  if (typeof value !== "object" || value === null) return true;
  return depth > 0 && Object.entries(value).every(([key, inner]) => isPlainText(key) && isStorable(inner, depth - 1));
}

/** JSON in which the order of keys does not count. */
function canonical(content: unknown): string {
  return JSON.stringify(content, (_, value: unknown) =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
  );
}

/** Checks the body of a `PUT` against its kind and its connection, and takes the secret out of the params. */
export function checkRequest(
  signer: Pick<Vault, "sign">,
  vendor: Vendor,
  connection: Pick<Connection, "params">,
  request: { kind: KindName; params: Params },
): Result<CheckedRequest, FieldError[]> {
  const offered = vendor.profile.subscriptions;
  if (!offered.includes(request.kind)) {
    const message = `the profile of ${vendor.name} offers ${offered.join(", ") || "no subscriptions"}`;
    return fail([{ field: "kind", message }]);
  }
  if (!isStorable(request.params, MAX_DEPTH) || Buffer.byteLength(canonical(request.params)) > MAX_PARAMS_BYTES) {
    const message = `the limits are ${MAX_PARAMS_BYTES} bytes and ${MAX_DEPTH} levels, with no control characters`;
    return fail([{ field: "params", message }]);
  }
  const kind = KINDS[request.kind];
  const parsed = kind.params.safeParse({ ...kind.defaults?.(connection.params), ...request.params });
  if (!parsed.success) {
    const errors = parsed.error.issues.flatMap((issue): FieldError[] => {
      const at = (...last: string[]): string => plainText(["params", ...issue.path, ...last].join("."), 200);
      if (issue.code !== "unrecognized_keys") return [{ field: at(), message: issue.message }];
      return issue.keys.map((key) => ({ field: at(key), message: `is not a param of ${request.kind}` }));
    });
    return fail(errors.slice(0, 20));
  }

  const { [kind.secretParam ?? ""]: given, ...params } = parsed.data;
  const slot = kind.slot?.(params);
  const chosen = typeof given === "string" ? given : kind.secretParam && randomBytes(32).toString("base64url");
  return ok({
    spec: {
      id: randomUUID(),
      kind: request.kind,
      params,
      fingerprint: signer.sign("subscription", canonical([request.kind, parsed.data])),
    },
    slot: slot
      ? createHash("sha256")
          .update(canonical([request.kind, slot]))
          .digest("base64url")
      : null,
    secret: Secret.from(chosen),
    isSecretGiven: given !== undefined,
  });
}
