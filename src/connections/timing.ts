import { backoff, clamp, DAY, HOUR, MINUTE, SECOND } from "../support/time.ts";
import type { Connection, DueReason, RenewalTerms } from "./connection.ts";

const SHORTEST_GAP_MS = SECOND;
const FIRST_RETRY_MS = 2 * SECOND;
const SHORTEST_RETRY_MS = 200;
const LONGEST_RETRY_AFTER_MS = DAY;
/** A grant that has failed this often in a row is asked about rarely; its vendor's recovery wakes it. */
const PERSISTENT_FAILURES = 12;

/** Sorts a replay ahead of all other work. */
export const MOST_URGENT = 0;

export type Schedule = Pick<Connection, "dueAt" | "dueReason" | "deadline">;
type Clocks = Pick<Connection, "issuedAt" | "expiresAt" | "refreshExpiresAt" | "endsAt" | "renewable">;

export const NEVER_DUE: Schedule = { dueAt: null, dueReason: null, deadline: null };

export function recheckAt(dueAt: number): Schedule {
  return { dueAt, dueReason: "recheck", deadline: MOST_URGENT };
}

/** A point from two thirds to five sixths of a lifetime. `draw` is in [0, 1). */
export function renewalPoint(from: number, until: number, draw: number): number {
  return from + Math.floor((until - from) * (2 / 3 + draw / 6));
}

function keepsAccessTokenWarm({ renew, traits }: RenewalTerms): boolean {
  return renew === "warm" || traits.renewsWith === "access_token";
}

/** When users would first feel a missed renewal. */
export function lapseOf(clocks: Clocks, terms: RenewalTerms): number {
  const access = keepsAccessTokenWarm(terms) ? clocks.expiresAt : null;
  return Math.min(access ?? clocks.issuedAt + 2 * DAY, clocks.refreshExpiresAt ?? Number.POSITIVE_INFINITY);
}

/** When a grant that holds a fresh access token is next due, and why. */
export function nextRenewal(clocks: Clocks, terms: RenewalTerms, draw: number): Schedule {
  const { issuedAt, expiresAt, refreshExpiresAt, endsAt } = clocks;
  if (!clocks.renewable) {
    return expiresAt === null ? NEVER_DUE : { dueAt: expiresAt, dueReason: "grant_ends", deadline: expiresAt };
  }
  let dueAt = issuedAt + Math.floor(DAY * (5 / 6 + draw / 6));
  let dueReason: DueReason = "daily_check";
  const consider = (at: number, reason: DueReason): void => {
    if (at < dueAt) [dueAt, dueReason] = [at, reason];
  };
  if (expiresAt !== null && keepsAccessTokenWarm(terms)) {
    consider(renewalPoint(issuedAt, expiresAt, draw), "nearing_expiry");
  }
  if (refreshExpiresAt !== null && refreshExpiresAt !== endsAt) {
    consider(renewalPoint(issuedAt, refreshExpiresAt, draw), "refresh_token_lapsing");
  }
  if (endsAt !== null) consider(endsAt + SECOND, "grant_ends");

  const deadline = lapseOf(clocks, terms);
  const allowedAt = earliestAllowed(clocks, terms);
  return dueAt < allowedAt
    ? { dueAt: allowedAt, dueReason: "earliest_allowed", deadline }
    : { dueAt, dueReason, deadline };
}

function earliestAllowed({ issuedAt, expiresAt }: Clocks, { traits }: RenewalTerms): number {
  // The vendor's count began a little after ours. An imported token is older than it looks, hence the expiry.
  const vendors = Math.min(issuedAt + traits.earliestRenewalMs + 2 * SECOND, expiresAt ?? Number.POSITIVE_INFINITY);
  return Math.max(traits.earliestRenewalMs > 0 ? vendors : 0, issuedAt + SHORTEST_GAP_MS);
}

/** Full jitter, up to a ceiling that suits the lifetime, so that a short-lived token is not left lapsed for long. */
export function retryDelay(failures: number, lifetimeMs: number | null, draw: number): number {
  const usual = clamp((lifetimeMs ?? 12 * MINUTE) / 12, 5 * SECOND, 5 * MINUTE);
  const capMs = failures > PERSISTENT_FAILURES ? Math.min(12 * usual, HOUR) : usual;
  return SHORTEST_RETRY_MS + backoff(failures, { baseMs: FIRST_RETRY_MS, capMs }, draw);
}

export function boundedRetryAfter(retryAfterMs: number): number {
  return clamp(retryAfterMs, SECOND, LONGEST_RETRY_AFTER_MS);
}

/** The start of the last twelfth of the access token's lifetime. */
export function staleAt({ issuedAt, expiresAt }: Pick<Clocks, "issuedAt" | "expiresAt">): number | null {
  return expiresAt === null ? null : expiresAt - Math.max(0, Math.floor((expiresAt - issuedAt) / 12));
}

/** Whether a use of the access token should refresh it first. */
export function isStale(connection: Connection, terms: RenewalTerms, now: number): boolean {
  if (!connection.renewable) return false;
  const from = staleAt(connection);
  if (from === null) return connection.renewedAt === null;
  const tooEarly = terms.traits.earliestRenewalMs > 0 && now < earliestAllowed(connection, terms);
  return now >= from && !tooEarly;
}

/** Where a replay would kill the grant there is no grace to hurry for: wait, so that a late reply can land. */
export function postponedReplayAt(connection: Connection, { traits }: RenewalTerms, now: number): number | null {
  const at = staleAt(connection);
  return traits.replayKillsGrant && at !== null && at > now ? Math.min(at, now + DAY) : null;
}
