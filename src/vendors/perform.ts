import type { Outbound } from "../support/outbound.ts";
import { fail, ok, type Result } from "../support/result.ts";
import { endOfTurn } from "../support/time.ts";
import type { Call } from "./calls.ts";
import { diagnoseSilence } from "./diagnosis.ts";
import type { TokenFailure } from "./outcome.ts";
import { type Reply, readReply } from "./wire/body.ts";
import { buildRequest, type CallContext } from "./wire/request.ts";
import { send, type WireRequest } from "./wire/send.ts";

export interface Answered {
  reply: Reply;
  /** Every secret that the vendor could quote back. */
  secrets(): string[];
}

function secretsOf({ vendor, app, grant, values }: CallContext, { headers }: WireRequest): string[] {
  const configured = Object.values(vendor.settings.secrets ?? {}).map((source) => source.current());
  const held = [app.clientSecret, grant.accessToken, grant.refreshToken, ...configured].map((secret) =>
    secret?.reveal(),
  );
  return [...held, values?.code, values?.codeVerifier, headers.authorization?.split(" ")[1]].filter(
    (one) => one !== undefined,
  );
}

export function misconfigured(reach: "app" | "grant", code: string, description: string): TokenFailure {
  return { kind: "misconfigured", reach, error: { status: null, code, description }, salvaged: null };
}

/** Makes one call, once, and never throws. It fails when there is no reply to read. */
export async function perform(
  outbound: Outbound,
  call: Call,
  context: CallContext,
  timeoutMs: number,
): Promise<Result<Answered, TokenFailure>> {
  const request = await buildRequest(call, context).catch(() => null);
  if (!request)
    return fail(misconfigured("grant", "bad_request", "the credentials or params cannot be put in a request"));
  if (!request.ok) return fail({ kind: "misconfigured", ...request.failure, salvaged: null });

  const secrets = (): string[] => secretsOf(context, request.value);
  const raw = await send(
    call.untrusted ? outbound.untrusted : outbound.dispatcher,
    request.value,
    timeoutMs,
    context.maySend,
  );
  await endOfTurn();
  if (raw.status !== null) return ok({ reply: readReply(raw), secrets });
  return fail(diagnoseSilence(raw, secrets(), faultReach(call, context)));
}

/** A host that one connection chose speaks for that connection alone. */
export function faultReach(call: Call, { vendor, grant }: CallContext): "app" | "grant" {
  const isChosen = (name: string): boolean =>
    name !== vendor.siteParam && (grant.params[name] ?? vendor.defaults[name]) !== vendor.defaults[name];
  return !call.target && vendor.tokenHostParams.some(isChosen) ? "grant" : "app";
}
