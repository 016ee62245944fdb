import { spawnSync } from "node:child_process";
import { build } from "../../scripts/checkout.mjs";
import { FARM_SCHEMA, KEYRING_SCHEMA, migrate } from "../../src/db/migrate.ts";
import { openQueuePool } from "../../src/jobs/queue/postgres-pool.ts";
import { Secret } from "../../src/support/secret.ts";
import { createDatabase, isInstalled, startPostgres, startRedis } from "./servers.ts";

// Autovacuum would keep visiting the hundreds of databases that finished tests leave behind.
const POSTGRES_SETTINGS = { max_connections: "600", fsync: "off", autovacuum: "off" };
const TEMPLATE = "migrated";

async function inContainers() {
  const { GenericContainer, Wait } = await import("testcontainers");
  const postgres = await new GenericContainer("postgres:18")
    .withEnvironment({ POSTGRES_USER: "evergrant", POSTGRES_PASSWORD: "test" })
    .withCommand(Object.entries(POSTGRES_SETTINGS).flatMap(([name, value]) => ["-c", `${name}=${value}`]))
    .withExposedPorts(5432)
    .withWaitStrategy(Wait.forLogMessage(/ready to accept connections/, 2))
    .start();
  const redis = await new GenericContainer("redis:8").withExposedPorts(6379).start();
  const address = (container, port) => `${container.getHost()}:${container.getMappedPort(port)}`;
  return [
    { url: `postgres://evergrant:test@${address(postgres, 5432)}/postgres`, close: () => postgres.stop() },
    { url: `redis://${address(redis, 6379)}`, close: () => redis.stop() },
  ];
}

async function onThisMachine() {
  return Promise.all([startPostgres(POSTGRES_SETTINGS), isInstalled("redis-server") ? startRedis() : undefined]);
}

/** Copying a migrated database costs a sixth of migrating a new one. */
async function makeTemplate(serverUrl) {
  const url = new Secret(await createDatabase(serverUrl, TEMPLATE));
  for (const set of [FARM_SCHEMA, KEYRING_SCHEMA]) await migrate(url, set);
  const { connection, pool } = await openQueuePool(url);
  await connection.close();
  await pool.end();
}

export default async function setUp(project) {
  // Tests start the built program, which must never be older than its source.
  await build();
  project.onTestsRerun(build);

  const dockerAnswers = spawnSync("docker", ["info"], { timeout: 10_000 }).status === 0;
  const [postgres, redis] = await (dockerAnswers ? inContainers() : onThisMachine());
  const close = () => Promise.all([postgres.close(), redis?.close()]);
  await makeTemplate(postgres.url).catch(async (error) => {
    await close();
    throw error;
  });
  project.provide("postgresUrl", postgres.url);
  project.provide("migratedTemplate", TEMPLATE);
  project.provide("redisUrl", redis?.url ?? "");
  return async () => {
    await close();
    if (!redis) console.warn("\nThe Redis cases were skipped: neither Docker nor redis-server was found.\n");
  };
}
