import type { NewEvent } from "../events/event.ts";
import type { Secret } from "../support/secret.ts";
import { earliest, isoTime } from "../support/time.ts";
import type { IssuedTokens } from "../vendors/outcome.ts";
import { holdsLease, type Settling } from "./attempt.ts";
import { type Change, eventOn, statusEvents, unchanged, WELL, withStanding } from "./change.ts";
import { type Connection, isDead } from "./connection.ts";
import { nextRenewal, recheckAt, type Schedule } from "./timing.ts";
import type { Tokens } from "./tokens.ts";

function isRotation(issued: IssuedTokens, presented: Secret | null): boolean {
  return issued.refreshToken !== null && !issued.refreshToken.equals(presented);
}

/** The end that no refresh can move, in the light of a successful one. */
function fixedEnd({ attempt, current, terms: { traits } }: Settling, issued: IssuedTokens): number | null {
  if (issued.grantEndsInMs !== null) return attempt.sentAt + issued.grantEndsInMs;
  // A deadline that came with the grant proves fixed when the first refresh leaves it where it was.
  const survives = !isRotation(issued, attempt.presented) || traits.grantLifetimeMs !== null;
  const unmoved = current.renewedAt === null && issued.refreshIdleMs === null && survives;
  const endsAt = current.endsAt ?? (unmoved ? current.refreshExpiresAt : null);
  return endsAt !== null && endsAt > attempt.sentAt ? endsAt : null;
}

function withReply(
  settling: Settling,
  issued: IssuedTokens,
  tokens: Tokens,
): Pick<Change, "next" | "events"> & { tokens: Tokens } {
  const { current, attempt, terms, draw } = settling;
  const { sentAt, presented } = attempt;
  const after = (ms: number | null): number | null => (ms === null ? null : sentAt + ms);
  const endsAt = fixedEnd(settling, issued);
  const clocks = {
    issuedAt: sentAt,
    expiresAt: after(issued.accessLifetimeMs),
    refreshExpiresAt: earliest(after(issued.refreshIdleMs), endsAt),
    endsAt,
    renewable: true,
  };
  const events: NewEvent[] = [];
  let { scopes } = current;
  if (issued.scopes !== null) {
    const { added, removed } = settling.scopeChange(scopes, issued.scopes);
    const differs = added.length + removed.length > 0;
    // With none on record, the reply tells us the scopes; it does not change them.
    if (differs && scopes.length > 0) events.push(eventOn(current, "connection.scopes_changed", { added, removed }));
    scopes = scopes.length === 0 ? issued.scopes : [...scopes.filter((scope) => !removed.includes(scope)), ...added];
  }
  if (settling.recordsRefreshes) {
    events.push(eventOn(current, "connection.refreshed", { expiresAt: isoTime(clocks.expiresAt) }));
  }
  return {
    next: {
      ...current,
      ...clocks,
      ...nextRenewal(clocks, terms, draw),
      scopes,
      params: { ...current.params, ...issued.params },
      version: current.version + 1,
      tokenAttempt: attempt.claimed.attempt,
      renewedAt: sentAt,
      failures: 0,
      heldSince: null,
    },
    tokens: {
      accessToken: issued.accessToken,
      refreshToken: issued.refreshToken ?? presented,
      spareRefreshToken: isRotation(issued, presented) ? presented : null,
      client: tokens.client,
    },
    events,
  };
}

export function afterReply(settling: Settling, issued: IssuedTokens, tokens: Tokens): Change {
  const { current, attempt, now } = settling;
  const reply = withReply(settling, issued, tokens);
  const next = withStanding(reply.next, WELL, now);
  Object.assign(next, { leaseUntil: null, inDoubt: false, claims: null });
  return {
    next,
    tokens: reply.tokens,
    events: [...statusEvents(current, next), ...reply.events],
    outcome: isRotation(issued, attempt.presented) ? "rotated" : "renewed",
    detail: null,
  };
}

/** Whether a replay of the same token is under way or has lost its reply. A vendor with grace replaces this attempt's token then. */
function isContested(settling: Settling): boolean {
  const { current, attempt } = settling;
  if (holdsLease(settling)) return false;
  if (current.leaseUntil !== null) return true;
  if (isDead(current) || current.dueReason === "replay_postponed") return false;
  return current.cause === "vendor_unavailable" || current.attempt > attempt.claimed.attempt + 1;
}

/** A good reply whose lease was taken. The replay that followed it may have killed the grant, so that stays in doubt. */
export function afterLateReply(settling: Settling, issued: IssuedTokens, tokens: Tokens): Change {
  const { current, attempt, now } = settling;
  if (current.tokenAttempt >= attempt.claimed.attempt) {
    const change = unchanged(current, "a newer reply is stored");
    // The vendor may have served the two in the other order, so this token is the better spare.
    const isSpare = current.tokenAttempt > attempt.claimed.attempt && isRotation(issued, attempt.presented);
    return isSpare && !tokens.contested
      ? { ...change, tokens: { ...tokens, spareRefreshToken: issued.refreshToken } }
      : change;
  }
  const reply = withReply(settling, issued, tokens);
  const replayed = current.dueReason !== "replay_postponed";
  let next: Connection = { ...(isDead(current) ? reply.next : withStanding(reply.next, WELL, now)), inDoubt: replayed };
  const contested = isContested(settling) && isRotation(issued, attempt.presented);
  if (current.leaseUntil !== null || contested) next = { ...next, ...scheduleOf(current) };
  else if (isDead(current)) next = { ...next, ...recheckAt(now) };
  return { next, tokens: { ...reply.tokens, contested }, events: reply.events, outcome: "late_reply", detail: null };
}

function scheduleOf({ dueAt, dueReason, deadline }: Connection): Schedule {
  return { dueAt, dueReason, deadline };
}

export function withSalvage(change: Change, settling: Settling, salvaged: Secret, tokens: Tokens): Change {
  const { attempt, current, now } = settling;
  if (current.tokenAttempt >= attempt.claimed.attempt || salvaged.equals(attempt.presented)) return change;
  const next = { ...change.next, version: current.version + 1, tokenAttempt: attempt.claimed.attempt };
  return {
    ...change,
    next: isDead(current) ? { ...next, ...recheckAt(now) } : next,
    tokens: {
      ...tokens,
      refreshToken: salvaged,
      spareRefreshToken: attempt.presented,
      contested: isContested(settling),
    },
  };
}
