import { MINUTE } from "../support/time.ts";
import type { TokenFailure } from "../vendors/outcome.ts";
import type { Settling } from "./attempt.ts";
import { type Change, type Outcome, statusEvents, withStanding } from "./change.ts";
import { type Connection, type DegradedCause, isDead } from "./connection.ts";
import {
  boundedRetryAfter,
  lapseOf,
  MOST_URGENT,
  NEVER_DUE,
  postponedReplayAt,
  recheckAt,
  retryDelay,
  type Schedule,
} from "./timing.ts";
import type { Tokens } from "./tokens.ts";
import { describeVendorError, type Refusal, type Verdict, verdictOn } from "./verdict.ts";

const KEY_WAIT_STEP = 3;

const DEGRADED_BY = {
  misconfigured: "app_misconfigured",
  throttled: "throttled",
  unavailable: "vendor_unavailable",
} as const satisfies Record<string, DegradedCause>;

/** The tokens with their contest ended, when this replay shows that it replaced nothing. Null: they stay as they are. */
function uncontested({ attempt: { claimed, result }, current, tokens }: Settling): Tokens | null {
  if (!tokens?.contested) return null;
  const mayHaveRotated = result.kind === "unavailable" && result.mayHaveRotated;
  const wasOnlyReplay = claimed.attempt === current.tokenAttempt + 1;
  return result.kind === "refused" || (wasOnlyReplay && !mayHaveRotated) ? { ...tokens, contested: false } : null;
}

/** An attempt that holds its lease and brought no usable reply. */
export function afterFailure(settling: Settling): Change {
  const { attempt, current, terms, now } = settling;
  const { result } = attempt;
  const released: Connection = { ...current, leaseUntil: null };
  const ending = (next: Connection, outcome: Outcome, detail: string | null = next.vendorError): Change => ({
    next,
    tokens: null,
    events: statusEvents(current, next),
    outcome,
    detail,
  });
  if (current.version !== attempt.claimed.version) {
    const change = ending({ ...released, ...recheckAt(now) }, "superseded", "newer tokens were stored meanwhile");
    return { ...change, tokens: uncontested(settling) };
  }
  switch (result.kind) {
    case "issued":
      throw new Error("a reply cannot be settled without the tokens that it follows");
    case "ended":
      return ending(died(released, { cause: "expired", basis: "clock" }, null, now), "reauth_required");
    case "postponed":
      return ending({ ...released, ...postponedUntil(result.until) }, "replay_postponed", null);
    case "not_sent":
      return ending(
        retrying(settling, result.broken ? "app_misconfigured" : null, result.reason),
        "not_sent",
        result.reason,
      );
    case "refused": {
      const vendorError = describeVendorError(result.error);
      if (settling.holdsVerdict) return ending(held(settling, result), "verdict_held");
      const dead = died(released, verdictOn(current, result.stated, terms.traits, now), vendorError, now);
      return ending({ ...dead, claims: result.claims ?? current.claims }, "reauth_required", vendorError);
    }
    case "misconfigured":
    case "throttled":
    case "unavailable": {
      const cause = DEGRADED_BY[result.kind];
      const vendorError = describeVendorError(result.error);
      return ending(retrying(settling, cause, vendorError, result), cause, vendorError);
    }
    default:
      return result satisfies never;
  }
}

function postponedUntil(dueAt: number): Schedule {
  return { dueAt, dueReason: "replay_postponed", deadline: dueAt };
}

/** The tokens stay, so that a wrong verdict can be undone. A second refusal keeps the first verdict. */
function died(connection: Connection, verdict: Verdict, vendorError: string | null, now: number): Connection {
  const standing = { status: "reauth_required", ...verdict, vendorError } as const;
  const dead = isDead(connection) ? connection : withStanding(connection, standing, now);
  return { ...dead, ...NEVER_DUE, heldSince: null, inDoubt: false };
}

function held(settling: Settling, refusal: Refusal): Connection {
  const next = retrying(settling, "app_misconfigured", describeVendorError(refusal.error));
  return { ...next, heldSince: settling.current.heldSince ?? settling.now };
}

function retrying(
  settling: Settling,
  cause: DegradedCause | null,
  vendorError: string,
  failure?: TokenFailure,
): Connection {
  const { current, terms, now, draw } = settling;
  const replyLost = failure?.kind === "unavailable" && failure.mayHaveRotated && failure.salvaged === null;
  const inDoubt = replyLost || (current.inDoubt && !failure?.salvaged);
  // Waiting for a key is no failure of the grant, and nothing would end a long back-off when the key is back.
  // A first lost reply starts the back-off afresh, so that its replay falls inside the vendor's grace.
  const failures = replyLost && !current.inDoubt ? 1 : current.failures + (cause ? 1 : 0);
  const released = { ...current, leaseUntil: null, failures, inDoubt };
  const lifetime = current.expiresAt === null ? null : current.expiresAt - current.issuedAt;
  const delay = retryDelay(cause ? failures : KEY_WAIT_STEP, lifetime, draw);
  const asked = failure && "retryAfterMs" in failure ? failure.retryAfterMs : null;
  const dueAt = now + (asked === null ? delay : boundedRetryAfter(asked) + Math.min(delay, asked / 10, MINUTE));

  if (isDead(current)) {
    const mayBeAlive = current.dueReason === "recheck" || inDoubt;
    return { ...released, ...(mayBeAlive ? recheckAt(dueAt) : NEVER_DUE) };
  }
  const next = cause ? withStanding(released, { status: "degraded", cause, basis: null, vendorError }, now) : released;
  const postponed = replyLost ? postponedReplayAt(current, terms, now) : null;
  if (postponed !== null) return { ...next, ...postponedUntil(postponed) };
  return {
    ...next,
    dueAt: Math.floor(dueAt),
    dueReason: asked === null ? "backing_off" : "retry_after",
    deadline: inDoubt ? MOST_URGENT : current.expiresAt === null ? current.issuedAt : lapseOf(current, terms),
  };
}
