import type { ConnectionName } from "../connections/connection.ts";
import type { Params } from "../vendors/params.ts";

export const FLOW_STATES = ["initiated", "authenticating", "exchanging", "completed", "failed"] as const;
export type FlowState = (typeof FLOW_STATES)[number];

export const FAILURE_CODES = [
  "link_expired",
  "link_ended",
  "timed_out",
  "superseded",
  "interrupted",
  "denied",
  "vendor_refused",
  "wrong_issuer",
  "invalid_callback",
  "different_account",
  "no_refresh_token",
  "exchange_failed",
  "discovery_failed",
  "misconfigured",
  "not_stored",
] as const;
export type FailureCode = (typeof FAILURE_CODES)[number];

export interface FlowFailure {
  code: FailureCode;
  /** For the caller and the log. It may quote the vendor, and never holds a secret. */
  detail: string;
}

export interface FlowOutcome {
  scopes: string[];
  missingScopes: string[];
  /** The vendor gave nothing to renew the grant with, so it ends with its access token. */
  noRefreshToken: boolean;
}

export const hasCaveat = ({ missingScopes, noRefreshToken }: FlowOutcome): boolean =>
  missingScopes.length > 0 || noRefreshToken;

/** What the authenticated caller asked for. Nothing that a browser sends can change it. */
export interface Wish {
  /** The caller's own name for the person who will consent. */
  user?: string;
  scopes?: string[];
  params?: Params;
  returnUrl?: string;
  loginHint?: string;
  /** An administrator approves the app for the organisation, and no grant is stored. */
  adminConsent?: boolean;
}

/** The grant that a reconnect link was issued for. */
export interface Mends {
  connectionId: number;
  generation: number;
  reason: "dead" | "due";
  issuedAt: number;
}

/** What a link stands for, before any attempt. */
export interface LinkTerms extends ConnectionName {
  /** Also the correlation id of the link's log lines, history and audit records. */
  id: string;
  caller: string;
  wish: Wish;
  mends: Mends | null;
  expiresAt: number;
}

export interface Link extends LinkTerms {
  state: FlowState;
  attemptUntil: number | null;
  failure: FlowFailure | null;
  outcome: FlowOutcome | null;
  keyId: number;
  sealed: Buffer | null;
}

export const LAPSES = {
  initiated: { code: "link_expired", detail: "nobody followed the link in time" },
  authenticating: { code: "timed_out", detail: "the user did not come back from the vendor in time" },
  exchanging: { code: "interrupted", detail: "the code exchange began and did not end in time" },
} as const satisfies Partial<Record<FlowState, FlowFailure>>;

/** The link as the clock has left it, whether or not the sweep has been by. */
export function linkAt(link: Link, now: number): Link {
  if (link.state === "completed" || link.state === "failed") return link;
  const isLate = now >= (link.attemptUntil ?? link.expiresAt);
  return isLate ? { ...link, state: "failed", failure: LAPSES[link.state] } : link;
}

export function hasEnded({ state }: Link): boolean {
  return state === "completed" || state === "failed";
}
