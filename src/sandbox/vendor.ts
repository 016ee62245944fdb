import { LRUCache } from "lru-cache";
import { z } from "zod";
import { MINUTE, SECOND } from "../support/time.ts";
import { Clients, SANDBOX_CLIENT } from "./clients.ts";
import { answerConsent } from "./consent.ts";
import { answerControl, CONTROL_PREFIX } from "./control.ts";
import { DIALECTS, type DialectName } from "./dialects/index.ts";
import { type DeathCause, type SandboxGrant, savedGrant } from "./grant.ts";
import { listen } from "./http.ts";
import { Ledger } from "./ledger.ts";
import type { PushContext } from "./push/kind.ts";
import { createPush, pushRoutes } from "./push/push.ts";
import { Receivers } from "./push/receivers.ts";
import { PushStore, savedPush } from "./push/store.ts";
import type { Site } from "./site.ts";
import { autosave, readState } from "./state-file.ts";
import { amend, DEFAULT_TERMS } from "./terms.ts";
import { Traffic } from "./traffic.ts";
import { vendorControl } from "./vendor-control.ts";
import { endpointUrls, vendorRoutes } from "./vendor-routes.ts";
import type { SandboxVendor, SandboxVendorOptions } from "./vendor-types.ts";

export type { DialectName, SandboxVendor, SandboxVendorOptions };

const SAVED_ISSUE_TIMES = 10;
/** Anything shorter would turn up in a leak search by chance. */
const SHORTEST_SECRET = 16;

function createSite(options: SandboxVendorOptions, grants: SandboxGrant[]): Site {
  const dialect = DIALECTS[options.dialect];
  return {
    name: options.dialect,
    url: "",
    dialect,
    ledger: new Ledger(dialect, amend({ ...DEFAULT_TERMS, ...dialect.terms }, options), grants),
    clients: new Clients(),
    codes: new LRUCache({ max: 10_000, ttl: 10 * MINUTE }),
    authorizations: [],
    redirectUris: options.redirectUris,
    announcesIssuer: options.announceIssuer ?? false,
  };
}

/** One vendor on one port. It rotates on arrival and answers afterwards: the worst order for a client that dies. */
export async function startSandboxVendor(options: SandboxVendorOptions): Promise<SandboxVendor> {
  const { dialect, clientId = SANDBOX_CLIENT.clientId, clientSecret = SANDBOX_CLIENT.clientSecret } = options;
  const savedVendor = z.object({ dialect: z.literal(dialect), grants: z.array(savedGrant), push: savedPush });
  const saved = readState(options.stateFile, savedVendor);
  const site = createSite(options, saved?.grants ?? []);
  const { ledger } = site;
  const scopes = [...(options.scopes ?? site.dialect.scopes)];
  const traffic = new Traffic(site);
  const push: PushContext = {
    store: new PushStore(saved?.push),
    receivers: new Receivers(options.notifyHosts ?? []),
    noteSecret(secret) {
      if (secret && secret.length >= SHORTEST_SECRET) ledger.noteSecret(secret);
    },
  };
  const state = autosave(options.stateFile, () => ({
    dialect,
    grants: ledger.grants.map((grant) => ({ ...grant, issuedAt: grant.issuedAt.slice(-SAVED_ISSUE_TIMES) })),
    push: push.store.snapshot(),
  }));
  const route = vendorRoutes(site, traffic, pushRoutes(dialect, push));
  traffic.intercept = options.intercept;
  // A file that cannot be written is reported now, before anything depends on it.
  if (!saved) state.now();

  const listener = await listen(`${dialect} vendor`, options, async (request) => {
    // Saved before and after: a reply may be held long after its effect, or have its effect after a handshake.
    state.soon();
    const answer = await (request.path.startsWith(CONTROL_PREFIX) ? answerControl(controls, request) : route(request));
    state.soon();
    return answer;
  });
  site.url = listener.url;

  function saving<Input extends unknown[], Output>(change: (...input: Input) => Output): (...input: Input) => Output {
    return (...input) => {
      state.soon();
      return change(...input);
    };
  }
  const killing = (cause: DeathCause) => saving((grant: SandboxGrant) => ledger.kill(grant, cause));

  const vendor: SandboxVendor = {
    url: site.url,
    settings: {
      profile: dialect,
      clientId,
      clientSecret,
      ...endpointUrls(site),
      ...(site.announcesIssuer && { issuer: site.url }),
      apiUrl: site.url,
      scopes,
    },
    get terms() {
      return ledger.terms;
    },
    push: createPush(dialect, push, traffic.faults, state.soon),
    grants: ledger.grants,
    calls: traffic.log.token,
    revokeCalls: traffic.log.revoke,
    apiCalls: traffic.log.api,
    totals: traffic.totals,
    authorizations: site.authorizations,
    get inFlight() {
      return traffic.inFlight;
    },
    get peakInFlight() {
      return traffic.peakInFlight;
    },
    set peakInFlight(peak) {
      traffic.peakInFlight = peak;
    },
    secrets: ledger.secrets,

    mint: saving((wanted = {}) => {
      const grant = ledger.mint({ ...wanted, clientId: wanted.clientId ?? clientId, scopes: wanted.scopes ?? scopes });
      if (wanted.withAccessToken) ledger.issueAccessToken(grant);
      return grant;
    }),
    consent: (authorizeUrl, choice = {}) => answerConsent(site, authorizeUrl, choice),
    revoke: killing("revoked"),
    expire: killing("expired"),
    requireInteraction: killing("interaction_required"),
    revive: saving((grant) => ledger.revive(grant)),
    challengeClaims: saving((grant, { interactive = false } = {}) => {
      const nbf = { essential: true, value: String(Math.floor(Date.now() / SECOND)) };
      grant.challenge = { claims: JSON.stringify({ access_token: { nbf } }), interactive };
      return grant.challenge.claims;
    }),
    dropAccessTokens: saving((only) => {
      for (const grant of only ? [only] : ledger.grants) ledger.dropAccessTokens(grant);
    }),
    narrowScopes: saving((grant, left) => {
      grant.scopes = [...left];
    }),

    configure(changes) {
      ledger.terms = amend(ledger.terms, changes);
    },
    setClient(client) {
      site.clients.set(client);
      if (client.clientSecret) ledger.noteSecret(client.clientSecret);
    },
    setFault: (fault, scope = {}) => traffic.faults.set(fault, scope),
    holdReplies: (scope = {}) => traffic.hold(scope),
    get intercept() {
      return traffic.intercept;
    },
    set intercept(hook) {
      traffic.intercept = hook;
    },

    save: state.now,
    async close() {
      await listener.close();
      state.close();
    },
  };
  const controls = vendorControl(vendor);
  vendor.setClient({ clientId, clientSecret });
  vendor.push.configure(options.push ?? {});
  return vendor;
}
