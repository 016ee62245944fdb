import type { Outbound } from "../support/outbound.ts";
import { SECOND } from "../support/time.ts";
import type { Call } from "./calls.ts";
import { mergeClaims } from "./claims.ts";
import { diagnoseReply } from "./diagnosis.ts";
import type { Grant, OAuthApp } from "./grant.ts";
import type { TokenOutcome } from "./outcome.ts";
import { type Answered, faultReach, misconfigured, perform } from "./perform.ts";
import { readTokens, salvageRefreshToken } from "./token-reply.ts";
import type { Vendor } from "./vendor.ts";
import type { CallContext } from "./wire/request.ts";
import type { MaySend } from "./wire/send.ts";

/** Under the 30 seconds that a stopping replica is given, so that a call in flight can still be committed. */
export const TOKEN_TIMEOUT_MS = 27 * SECOND;

export interface Renewal {
  vendor: Vendor;
  app: OAuthApp;
  grant: Grant;
  /** A claims challenge, as JSON. Sent only where the profile takes one. */
  claims?: string | null;
  /** The database's clock as the request is sent. */
  now: number;
  timeoutMs?: number;
  maySend?: MaySend;
}

/** What the token endpoint's reply comes to. */
export function outcomeOf(call: Call, context: CallContext, { reply, secrets }: Answered, root?: string): TokenOutcome {
  const { vendor, grant, now } = context;
  const tokens = readTokens(vendor, reply, grant, now, root);
  if (tokens) return { kind: "issued", tokens };
  const salvaged = salvageRefreshToken(vendor.profile, reply, grant.refreshToken);
  const selfRegistered = call.untrusted && context.app.clientId !== vendor.settings.clientId;
  const failure = diagnoseReply(vendor.profile, reply, { secrets: secrets(), salvaged, now, selfRegistered });
  // One shop's throttle, or a stranger's opinion of the app, must not pause every other connection of the vendor.
  const isLocal = (failure.kind === "misconfigured" && call.untrusted) || failure.kind === "throttled";
  return isLocal && faultReach(call, context) === "grant" ? { ...failure, reach: "grant" } : failure;
}

export async function callForTokens(
  outbound: Outbound,
  call: Call,
  context: CallContext,
  timeoutMs: number,
): Promise<TokenOutcome> {
  const answered = await perform(outbound, call, context, timeoutMs);
  return answered.ok ? outcomeOf(call, context, answered.value) : answered.failure;
}

/** The challenge, with the claims that the vendor's config always asks for. */
export function claimsFor(vendor: Vendor, challenge: string | null | undefined): string | undefined {
  return vendor.profile.token.claims ? mergeClaims(vendor.defaults.claims, challenge) : undefined;
}

/** One renewal at the vendor. It never throws, and never sends twice. */
export async function renewGrant(outbound: Outbound, renewal: Renewal): Promise<TokenOutcome> {
  const { vendor, app, grant, now, maySend, timeoutMs = TOKEN_TIMEOUT_MS } = renewal;
  const call = vendor.calls.renew;
  const { renewsWith } = vendor.traits;
  if (!call) return misconfigured("grant", "not_renewable", "the vendor has no way to renew a token");
  if (
    (renewsWith === "refresh_token" && !grant.refreshToken) ||
    (renewsWith === "access_token" && !grant.accessToken)
  ) {
    return misconfigured("grant", "not_renewable", `the grant has no ${renewsWith.replace("_", " ")}`);
  }
  return callForTokens(
    outbound,
    call,
    { vendor, app, grant, now, values: { claims: claimsFor(vendor, renewal.claims) }, maySend },
    timeoutMs,
  );
}
