import type { Secret } from "../support/secret.ts";
import type { TokenOutcome } from "../vendors/outcome.ts";
import type { Connection, RenewalTerms } from "./connection.ts";
import type { Tokens } from "./tokens.ts";

/** How an attempt ended without a call to the vendor. */
export type NoCall =
  | { kind: "ended" }
  | { kind: "postponed"; until: number }
  /** `broken`: it will not pass by itself, as with a damaged record. */
  | { kind: "not_sent"; reason: string; broken: boolean };

/** One claim of a connection, and what came of it. */
export interface Attempt {
  /** The connection as the claim found it. */
  claimed: Connection;
  sentAt: number;
  presented: Secret | null;
  result: TokenOutcome | NoCall;
}

export interface Settling {
  attempt: Attempt;
  /** The connection now, which a reconnect, a replay or a late reply may have changed since the claim. */
  current: Connection;
  /** Null when they could not be opened. */
  tokens: Tokens | null;
  terms: RenewalTerms;
  /** Whether a refusal is part of a wave, and so is not believed yet. */
  holdsVerdict: boolean;
  recordsRefreshes: boolean;
  scopeChange(before: string[], after: string[]): { added: string[]; removed: string[] };
  now: number;
  draw: number;
}

export function holdsLease({ attempt, current }: Settling): boolean {
  return current.attempt === attempt.claimed.attempt && current.leaseUntil !== null;
}
