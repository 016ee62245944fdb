import { inject } from "vitest";
import { Database } from "../../src/db/database.ts";
import { Secret } from "../../src/support/secret.ts";
import { sleep } from "../../src/support/time.ts";
import { createLogger } from "../../src/telemetry/logger.ts";
import { emptyDatabase } from "../support/database.ts";
import { until } from "../support/replica.ts";
import { startRig } from "../support/rig.ts";
import { startRelay } from "./relay.ts";

/** The two ways in which a server goes away, as methods of a relay. */
export const ABSENCES = [
  { absence: "refuses connections", leave: "cut" },
  { absence: "falls silent", leave: "silence" },
];

/** No grace, so that one dropped reply or one replay shows in the vendor's books. */
export const STRICT = { rotation: "strict", lifetimeSeconds: 3 };

/**
 * As `startWorld`, for tests that run side by side, on a database that is not migrated yet.
 * What is handed to `own` closes after the replicas have.
 */
export function stageOf({ onTestFinished }) {
  const closers = [];
  onTestFinished(async () => {
    for (const close of closers.reverse()) await close();
  });
  const stage = {
    async own(starting) {
      const part = await starting;
      closers.push(() => part.close());
      return part;
    },
    async relay(url) {
      const relay = await startRelay(url);
      closers.push(relay.cut);
      return relay;
    },
    async world({ queue = "postgres", redisUrl, serverUrl, vendors = { acme: STRICT }, config } = {}) {
      const databaseUrl = await emptyDatabase(serverUrl);
      const link = await stage.relay(databaseUrl);
      const redis = redisUrl ?? (queue === "redis" ? inject("redisUrl") : undefined);
      const world = await stage.own(startRig({ databaseUrl, redisUrl: redis, vendors, config }));
      const db = await stage.own(new Database({ url: new Secret(databaseUrl), log: createLogger("silent") }));
      // A replica that holds a reply stops only when it has been committed.
      closers.push(() => link.restore());
      /** `link` is a relay to the database, and `linked` the config of a replica that goes through it. */
      return Object.assign(world, { db, link, linked: { database: { url: link.url } }, acme: world.vendors.acme });
    },
  };
  return stage;
}

/** Resolves when the vendor has rotated the grant's token and withholds the reply. Gives the function that lets it go. */
export async function midRotation(vendor, grant) {
  const [release, calls] = [vendor.holdReplies({ grant }), grant.calls];
  await until("the vendor has rotated the token", () => grant.calls > calls);
  return release;
}

/** Twice, because only the second renewal proves that the token of the first was stored. */
export async function keepRenewing(grants) {
  const wanted = grants.map(({ issuedAt }) => issuedAt.length + 2);
  await until("each grant is renewed twice more", () => {
    const dead = grants.filter(({ dead }) => dead);
    if (dead.length > 0) throw new Error(`${dead.length} of ${grants.length} grants were lost`);
    return grants.every(({ issuedAt }, index) => issuedAt.length >= wanted[index]);
  });
}

export function untilLeasesLapse({ db }) {
  return until("the leases have run out", async () => {
    const [{ lapsed }] = await db.query("select bool_and(lease_until < now()) as lapsed from connections");
    if (!lapsed) await sleep(200);
    return lapsed;
  });
}

export const untilLogged = (replica, pattern) =>
  until(`the log says ${pattern}`, () => pattern.test(replica.output ?? JSON.stringify(replica.lines)));

/** Asks /healthz until the returned function is called, which gives the different answers. */
export function watchLiveness(replica) {
  const answers = new Set();
  const done = new AbortController();
  const watched = (async () => {
    for (let tries = 0; tries < 400 && !done.signal.aborted; tries += 1) {
      answers.add(await replica.probe("/healthz"));
      await sleep(250, done.signal);
    }
  })();
  return async () => {
    done.abort();
    await watched;
    return [...answers];
  };
}
