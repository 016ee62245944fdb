import { fail, ok, type Result } from "../support/result.ts";
import { type Calls, compileCalls } from "./calls.ts";
import { type ConfigProblem, profileNames, resolveProfile, unknownProfile } from "./catalog.ts";
import type { OAuthApp, RenewalTraits } from "./grant.ts";
import { type ParamRules, type Params, paramRules, siteOf } from "./params.ts";
import type { ClientAuth, Profile } from "./profile-schema.ts";
import type { ProfileSettings, VendorSettings } from "./settings.ts";
import { settingsProblems } from "./settings-check.ts";

/** One OAuth app registration: a profile, with the config's credentials and overrides. */
export interface Vendor extends ParamRules {
  name: string;
  scopes: string[];
  limits: { concurrency: number; perSecond: number };
  renew: "warm" | "keepalive";
  traits: RenewalTraits;
  clientAuth: ClientAuth;
  calls: Calls;
  /** The operator's app for a connection. Ask again for each call: a secret's file may have changed. */
  app(params: Params): OAuthApp;
}

const RENEWS_WITH: Record<Profile["renewal"]["mode"], RenewalTraits["renewsWith"]> = {
  refresh_token: "refresh_token",
  token_exchange: "access_token",
  client_credentials: "app",
  signed_key: "app",
  reconsent: "nothing",
  never: "nothing",
};

function traitsOf({ renewal: { mode }, lifetimes, rotation }: Profile): RenewalTraits {
  return {
    renewsWith: RENEWS_WITH[mode],
    assumedLifetimeMs: mode === "never" || lifetimes.permanentWithoutRefreshToken ? null : lifetimes.access,
    earliestRenewalMs: lifetimes.earliestRenewal ?? 0,
    grantLifetimeMs: lifetimes.grant ?? null,
    mayRotate: mode === "refresh_token" && rotation.rotates !== "never",
    graceMs: rotation.grace === "none" ? 0 : (rotation.graceWindow ?? null),
    oldTokenSurvives: rotation.grace === "unlimited",
    replayKillsGrant: rotation.replayKillsGrant && (rotation.grace === "none" || rotation.grace === "unknown"),
  };
}

/** Credentials belong to one issuer. Where a connection names the server, the config's go to no other. */
function isOwnServer({ settings, calls }: Vendor, params: Params): boolean {
  if (!calls.renew?.untrusted) return true;
  const originOf = (url = ""): string | null => (URL.canParse(url) ? new URL(url).origin : null);
  const issuer = originOf(settings.issuer);
  return ["tokenUrl", "revokeUrl"].every((name) => {
    const url = params[name];
    return url === undefined || url === settings.params[name] || (issuer !== null && originOf(url) === issuer);
  });
}

export function buildVendor(name: string, profile: Profile, settings: VendorSettings): Vendor {
  const vendor: Vendor = {
    ...paramRules(profile, settings),
    name,
    scopes: settings.scopes,
    limits: settings.limits,
    renew: settings.renew,
    traits: traitsOf(profile),
    clientAuth: settings.clientAuth ?? profile.token.clientAuth,
    calls: compileCalls(profile, settings),
    app(params) {
      if (settings.clientId === undefined || !isOwnServer(vendor, params)) {
        return { clientId: params.clientId ?? "", clientSecret: null };
      }
      const secret = settings.clientSecrets?.[siteOf(vendor, params)] ?? settings.clientSecret;
      return {
        clientId: settings.clientId,
        clientSecret: secret?.current() ?? null,
        privateKey: settings.privateKey?.current(),
        keyId: settings.keyId,
        certificate: settings.certificate?.current().reveal(),
      };
    },
  };
  return vendor;
}

/** Paths in the problems start at the top of the config: `vendors` or `profiles`. */
export function resolveVendors(
  vendors: Record<string, VendorSettings>,
  profiles: Record<string, ProfileSettings>,
): Result<Map<string, Vendor>, ConfigProblem[]> {
  const problems = Object.keys(profiles).flatMap((name) => {
    const profile = resolveProfile(name, profiles);
    return profile.ok ? [] : profile.failure;
  });
  const known = profileNames(profiles);
  const resolved = new Map<string, Vendor>();
  for (const [name, settings] of Object.entries(vendors)) {
    const profileName = settings.profile ?? name;
    if (!known.includes(profileName)) {
      problems.push({ path: ["vendors", name, "profile"], message: unknownProfile(profileName, profiles) });
      continue;
    }
    const profile = resolveProfile(profileName, profiles);
    if (!profile.ok) continue;
    const vendor = buildVendor(name, profile.value, settings);
    problems.push(
      ...settingsProblems(vendor).map(({ path, message }) => ({ path: ["vendors", name, ...path], message })),
    );
    resolved.set(name, vendor);
  }
  return problems.length === 0 ? ok(resolved) : fail(problems);
}
