import { admitNew } from "../../src/connections/admit.ts";
import { Secret } from "../../src/support/secret.ts";
import { HOUR } from "../../src/support/time.ts";

export const T = Date.parse("2030-01-01T00:00:00Z");

export function termsOf({ renew = "warm", ...traits } = {}) {
  const usual = { renewsWith: "refresh_token", assumedLifetimeMs: HOUR, earliestRenewalMs: 0, grantLifetimeMs: null };
  return { renew, traits: { ...usual, mayRotate: true, graceMs: null, replayKillsGrant: false, ...traits } };
}

export function admissionOf(grant, { terms = termsOf(), now = T, draw = 0.5, tenant = "t" } = {}) {
  return {
    name: { tenant, vendor: "acme", account: "a" },
    grant: {
      accessToken: null,
      expiresAt: null,
      refreshExpiresAt: null,
      ...grant,
      refreshToken: Secret.from(grant.refreshToken),
    },
    placement: { params: {}, site: "", sharedAccount: null },
    ...{ terms, now, draw },
  };
}

export const newConnection = (grant, options) => admitNew(admissionOf(grant, options));

/** What the claim statement does to a row. */
export function claimed(row, now) {
  const interrupted = row.leaseUntil !== null;
  return {
    ...row,
    leaseUntil: now + 9000,
    attempt: row.attempt + 1,
    inDoubt: row.inDoubt || interrupted,
    dueReason: interrupted ? "interrupted" : row.dueReason,
    dueAt: Math.min(row.dueAt ?? now, now),
  };
}

export function issued(refreshToken, more) {
  const lifetimes = { accessLifetimeMs: HOUR, refreshIdleMs: null, grantEndsInMs: null };
  const tokens = {
    accessToken: new Secret("access"),
    refreshToken: Secret.from(refreshToken),
    scopes: null,
    params: {},
  };
  return { kind: "issued", tokens: { ...tokens, ...lifetimes, ...more } };
}

const failure = (kind, code, more) => ({
  kind,
  error: { status: 400, code, description: null },
  salvaged: null,
  ...more,
});
export const refused = (stated = null) => failure("refused", "invalid_grant", { stated, claims: null });
export const throttled = (retryAfterMs = null) => failure("throttled", "slow_down", { reach: "grant", retryAfterMs });
export const misconfigured = () => failure("misconfigured", "invalid_client", { reach: "app" });
export const unavailable = (mayHaveRotated, salvaged = null) =>
  failure("unavailable", "no_reply", {
    mayHaveRotated,
    explained: true,
    retryAfterMs: null,
    salvaged: Secret.from(salvaged),
  });

export const SETTLING = {
  terms: termsOf(),
  holdsVerdict: false,
  recordsRefreshes: false,
  scopeChange: (before, after) => ({
    added: after.filter((scope) => !before.includes(scope)),
    removed: before.filter((scope) => !after.includes(scope)),
  }),
  draw: 0.5,
};
