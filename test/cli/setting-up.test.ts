import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { configSchema, loadConfig } from "../../src/app/config.ts";
import { readYamlFile } from "../../src/app/config-file.ts";
import { judgeClock } from "../../src/cli/doctor/database.ts";
import { startSandboxKms } from "../../src/sandbox/kms.ts";
import { freePort, isInstalled, startRedis } from "../support/servers.ts";
import { startWorld } from "../support/world.ts";
import { command, privateFolder } from "./support.ts";

async function doctor(config) {
  const run = await command("doctor", "--json", "--config", config);
  const { checks } = run.json();
  for (const { result, fix } of checks) expect(Boolean(fix)).toBe(result === "failed" || result === "warning");
  return { ...run, ...Object.fromEntries(checks.map((finding) => [finding.check.split(" ")[0], finding])) };
}

const failure = (detail, fix) => ({
  result: "failed",
  detail: expect.stringMatching(detail),
  fix: expect.stringMatching(fix),
});

test("init writes a config that works, also with all its examples switched on", async () => {
  const folder = privateFolder();
  const path = join(folder, "evergrant.yaml");
  expect((await command("init", "--config", path)).code).toBe(0);
  expect(statSync(loadConfig(path).keys.file).mode & 0o777).toBe(0o600);
  expect(await doctor(path)).toMatchObject({ code: 0, keys: { result: "ok" }, vendors: { result: "warning" } });
  expect(readdirSync(folder).sort()).toEqual(["evergrant-secrets", "evergrant.yaml"]);

  writeFileSync(path, readFileSync(path, "utf8").replace(/^# /gm, ""));
  const env = {
    DATABASE_URL: "postgres://db/x",
    REDIS_URL: "redis://r",
    INTUIT_CLIENT_ID: "i",
    INTUIT_CLIENT_SECRET: "s",
  };
  const full = readYamlFile(path, configSchema, { env });
  expect([...full.vendors.keys(), full.webhooks.length]).toEqual(["quickbooks", 1]);
});

test("init overwrites neither a config nor a secret", async () => {
  const path = join(privateFolder(), "evergrant.yaml");
  await command("init", "--config", path);
  const keyFile = loadConfig(path).keys.file;
  const key = readFileSync(keyFile, "utf8");
  writeFileSync(path, "mine");
  expect(await command("init", "--config", path)).toMatchObject({ code: 1, stderr: expect.stringContaining("exists") });
  expect(readFileSync(path, "utf8")).toBe("mine");
  rmSync(path);
  expect((await command("init", "--config", path)).stdout).toMatch(/master\.key +kept/);
  expect(readFileSync(keyFile, "utf8")).toBe(key);
});

test("doctor migrates nothing, spends no grant and sends no event", async () => {
  const world = await startWorld({ migrated: false });
  expect(await doctor(world.configFile())).toMatchObject({
    code: 0,
    database: { detail: expect.stringContaining("pending") },
  });
  expect(await world.db.query("select from pg_tables where schemaname = 'public'")).toEqual([]);

  const replica = await world.start({ roles: ["api"] });
  const grant = await replica.connect();
  expect(await doctor(world.configFile())).toMatchObject({
    code: 0,
    keys: { result: "ok", detail: expect.stringContaining("opens this vault") },
    sink: { result: "ok" },
  });
  expect([grant.calls, world.events()]).toEqual([0, []]);

  const keys = { file: world.file("other.key", randomBytes(32).toString("base64")) };
  expect(await doctor(world.configFile({ keys }))).toMatchObject({
    code: 1,
    keys: failure(/Wrong master key/, /keys/),
  });
  await world.db.query("insert into evergrant_migrations (name, run_on) values ('9999_future', now())");
  expect((await doctor(world.configFile())).database).toMatchObject(failure(/newer/, /release/));
});

test("doctor reports every broken part in one run, and shows no password", async () => {
  const world = await startWorld({ migrated: false });
  const kms = await startSandboxKms();
  onTestFinished(() => kms.close());
  kms.setFault("denied");
  const nowhere = `127.0.0.1:${await freePort()}`;
  const found = await doctor(
    world.configFile({
      database: { url: Object.assign(new URL(world.databaseUrl), { password: "hunter2" }).href },
      queue: { redisUrl: `redis://:hunter2@${nowhere}` },
      keys: { kms: kms.settings },
      webhooks: [{ ...world.config.webhooks[0], url: `http://${nowhere}/hunter2` }],
    }),
  );
  expect(found).toMatchObject({
    code: 1,
    database: failure(/password/, /database\.url/),
    queue: failure(/ECONNREFUSED/, /queue\.redisUrl/),
    keys: failure(/./, /kms:Decrypt/),
    sink: failure(/ECONNREFUSED/, /receiver/),
    clock: { result: "skipped" },
  });
  expect(found.stdout).not.toContain("hunter2");
  expect(await doctor(world.configFile({ vendros: {} }))).toMatchObject({
    code: 2,
    config: failure(/vendros/, /again/),
  });
});

test.skipIf(!isInstalled("redis-server"))("doctor fails a Redis that evicts", async () => {
  const redis = await startRedis(["--maxmemory-policy", "allkeys-lru"]);
  onTestFinished(() => redis.close());
  const world = await startWorld({ redisUrl: redis.url, migrated: false });
  expect((await doctor(world.configFile())).queue).toMatchObject(failure(/allkeys-lru/, /noeviction/));
});

test("a clock is judged by how far it is from the database's", () => {
  expect([200, -10_000, 90_000].map((ms) => judgeClock(ms).result)).toEqual(["ok", "warning", "failed"]);
  expect(judgeClock(-10_000).detail).toContain("10 s behind");
});
