import { randomBytes } from "node:crypto";
import { calculatePKCECodeChallenge, generateRandomCodeVerifier } from "oauth4webapi";
import { fail, ok, type Result } from "../support/result.ts";
import { Secret } from "../support/secret.ts";
import { findTenantApp } from "../vault/tenant-apps.ts";
import { withTenantKey } from "../vault/with-tenant-key.ts";
import { adminConsentUrl, authorizeUrl } from "../vendors/authorize.ts";
import type { OAuthApp } from "../vendors/grant.ts";
import { type Attempt, sealAttempt } from "./attempt.ts";
import { type Ending, refused } from "./ending.ts";
import type { FlowJournal } from "./journal.ts";
import type { FlowFailure } from "./link.ts";
import { discoverConsent } from "./mcp/consent.ts";
import type { OpenLink } from "./open-link.ts";
import type { FlowParts } from "./parts.ts";
import {
  type ConsentPlan,
  knownParams,
  needsDiscovery,
  planScopes,
  redirectUriOf,
  withOfflinePrompt,
} from "./request.ts";
import { digest, signed } from "./signed.ts";
import { beginAttempt, failStart, saveLink } from "./store.ts";

export interface Started {
  /** The vendor's consent screen. */
  url: string;
  state: string;
}

async function planConsent(
  parts: FlowParts,
  { link, vendor, existing }: OpenLink,
  tenantApp: OAuthApp | null,
): Promise<Result<ConsentPlan, FlowFailure>> {
  const params = knownParams(link.wish, existing);
  const scopes = planScopes(vendor, link.wish.scopes, existing);
  if (needsDiscovery(vendor)) return discoverConsent(parts, { vendor, params, scopes, tenantApp });
  const requiresIssuer = vendor.settings.issuer !== undefined;
  return ok({ params, scopes, requiresIssuer, app: tenantApp ?? vendor.app(params), client: null });
}

/** Makes a new `state` and verifier, and ends whichever flow was active for the connection. */
export async function startFlow(
  parts: FlowParts,
  journal: FlowJournal,
  opened: OpenLink,
): Promise<Result<Started, Ending>> {
  const { config, db, clock, vault } = parts;
  const { link, vendor, existing } = opened;
  const failed = async (failure: FlowFailure): Promise<Result<never, Ending>> => {
    await failStart(db, link.id, failure);
    return fail(journal.failed(link, failure));
  };
  const keyIsAway = ({ message }: { message: string }): Result<never, Ending> => {
    journal.logOf(link).warn({ error: message }, "a connect flow cannot start without the tenant's key");
    return fail(refused("unavailable", link));
  };

  const saved =
    link.mends && (await withTenantKey(vault, link.tenant, (key) => saveLink(db, link, key.id, vault.audit)));
  if (saved && !saved.ok) return keyIsAway(saved.failure);
  const tenantApp = await findTenantApp(db, vault, link.tenant, link.vendor);
  if (!tenantApp.ok) return keyIsAway(tenantApp.failure);
  const plan = await planConsent(parts, opened, tenantApp.value);
  if (!plan.ok) return failed(plan.failure);

  const { app, client, params, scopes, requiresIssuer } = plan.value;
  const attempt: Attempt = {
    ...{ client, params, requiresIssuer },
    verifier: new Secret(generateRandomCodeVerifier()),
    redirectUri: redirectUriOf(config.publicUrl, vendor.name),
    scopes: scopes.expected,
    claims: existing?.claims ?? null,
  };
  const state = signed(vault, "connect-state", randomBytes(24).toString("base64url"));
  const consent = { app, state, params, scopes: scopes.asked, redirectUri: attempt.redirectUri };
  const url = link.wish.adminConsent
    ? adminConsentUrl(vendor, consent)
    : authorizeUrl(vendor, {
        ...consent,
        codeChallenge: await calculatePKCECodeChallenge(attempt.verifier.reveal()),
        loginHint: link.wish.loginHint,
        claims: attempt.claims,
      });
  if (!url.ok) return failed({ code: "misconfigured", detail: url.failure });

  const begun = await withTenantKey(vault, link.tenant, (key) =>
    beginAttempt(db, link, {
      stateHash: digest(state),
      keyId: key.id,
      sealed: sealAttempt(key, link.id, attempt),
      until: clock.now() + config.connect.stateLifetime,
    }),
  );
  if (!begun.ok) return keyIsAway(begun.failure);
  if (!begun.value) return fail(refused("busy", link));
  journal.started(link);
  return ok({ url: withOfflinePrompt(vendor, url.value, scopes.asked), state });
}
