import { inject, onTestFinished } from "vitest";
import { emptyDatabase, migratedDatabaseUrl, openDatabase } from "./database.ts";
import { startRig } from "./rig.ts";

/** For `describe.for`: both of BullMQ's backends, with Redis skipped where there is none. */
export const QUEUES = [
  { queue: "postgres", skip: false },
  { queue: "redis", skip: inject("redisUrl") === "" },
];

/**
 * A rig on a new database, closed when the test ends; see `startRig`. `queue` is "postgres" or "redis".
 * `serverUrl` and `redisUrl` name servers of the test's own. `db` is a pool for looking inside.
 * The database is empty on such a server, or with `migrated: false`.
 */
export async function startWorld({
  queue = "postgres",
  serverUrl,
  migrated = !serverUrl,
  redisUrl,
  databaseUrl,
  ...options
} = {}) {
  const url = databaseUrl ?? (await (migrated ? migratedDatabaseUrl() : emptyDatabase(serverUrl)));
  const redis = redisUrl ?? (queue === "redis" ? inject("redisUrl") : undefined);
  const world = await startRig({ databaseUrl: url, redisUrl: redis, ...options });
  onTestFinished(() => world.close());
  return Object.assign(world, { db: openDatabase(url) });
}
