import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { emptyDatabase, openDatabase } from "../support/database.ts";
import { API_KEY } from "../support/replica.ts";
import { startWorld } from "../support/world.ts";
import { range, startKms } from "./rig.ts";

const SHORT_LIVED = { acme: { lifetimeSeconds: 3, rotation: "strict", latencyMs: 50 } };

/** Every grant is renewed once more, which needs the refresh token that the vendor issued last. */
async function allRenewAgain(grants) {
  const before = grants.map(({ issuedAt }) => issuedAt.length);
  await expect.poll(() => grants.filter(({ issuedAt }, index) => issuedAt.length <= before[index]).length).toBe(0);
  expect(grants.filter(({ dead, replays }) => dead || replays > 0)).toEqual([]);
}

async function tablesNaming(db, text) {
  const tables = await db.query("select tablename as name from pg_tables where schemaname = 'public'");
  const naming = [];
  for (const { name } of tables) {
    if ((await db.query(`select from ${name} as r where strpos(r::text, $1) > 0`, [text])).length > 0)
      naming.push(name);
  }
  return naming.sort();
}

const keysOf = async (replica, tenant) => (await replica.get(`/v1/tenants/${tenant}/keys`)).items;

test("every table that refers to a data key is known to rotation and shredding", async () => {
  const world = await startWorld();
  const { farm } = await world.start({ roles: ["api"] });

  const referring = await world.db.query(
    "select conrelid::regclass::text as name from pg_constraint where confrelid = 'tenant_keys'::regclass",
  );
  const sealed = await world.db.query(
    "select table_name::text as name from information_schema.columns where column_name = 'sealed'",
  );

  const listed = farm.sealedTables.map(({ table }) => table).sort();
  expect(referring.map(({ name }) => name).sort()).toEqual(listed);
  expect(sealed.map(({ name }) => name).sort()).toEqual(listed);
});

test("keys rotate beside refreshes on two replicas, and no token is lost", async () => {
  const world = await startWorld({ vendors: SHORT_LIVED });
  const [first, second] = await Promise.all([world.start(), world.start()]);
  const { clientId, clientSecret } = world.vendors.acme.settings;
  await first.ok("PUT", "/v1/tenants/busy/apps/acme", { clientId, clientSecret });
  const grants = await first.connectMany(30, "acme", { tenant: "busy" });

  for (const version of [2, 3, 4]) {
    const reply = await second.call("POST", "/v1/tenants/busy/rotate-key");
    expect(reply).toMatchObject({ status: 202, body: { version } });
    await allRenewAgain(grants);
  }

  await expect.poll(() => keysOf(first, "busy")).toMatchObject([{ version: 4, state: "current", records: 31 }]);
  await allRenewAgain(grants);
  expect((await first.call("POST", "/v1/tenants/nobody/rotate-key")).status).toBe(404);
});

test("a key is replaced when it reaches its age", async () => {
  const world = await startWorld();
  const replica = await world.start({ config: { keys: { ...world.config.keys, rotateEvery: "2s" } } });
  const grant = await replica.connect("acme", { tenant: "aging" });

  await expect.poll(async () => (await keysOf(replica, "aging"))[0].version).toBeGreaterThan(1);
  expect((await replica.call("POST", `${grant.url}/refresh`)).status).toBe(200);
});

test("a KMS outage spends no refresh token and condemns no grant", async () => {
  const kms = await startKms();
  const world = await startWorld({ vendors: SHORT_LIVED, config: { keys: { kms: kms.settings, cacheFor: "1s" } } });
  const replica = await world.start();
  const grants = await replica.connectMany(5);
  await allRenewAgain(grants);

  kms.setFault("disabled");
  await expect.poll(() => replica.metric('evergrant_key_failures_total{reason="kms_key_disabled"}')).toBeGreaterThan(5);
  expect((await replica.call("POST", `/v1/tenants/t0/rotate-key`)).body.code).toBe("key_unavailable");
  kms.setFault(null);

  await allRenewAgain(grants);
  expect(world.events("connection.reauth_required")).toEqual([]);
});

test("a shred revokes, leaves the tenant's name in the audit log alone, and spares the others", async () => {
  const keyringUrl = await emptyDatabase();
  const world = await startWorld({ vendors: SHORT_LIVED, migrated: false });
  world.config.keys.keyring = { url: keyringUrl };
  const [first, second] = await Promise.all([world.start(), world.start()]);
  const { clientId, clientSecret } = world.vendors.acme.settings;
  await first.ok("PUT", "/v1/tenants/leaving-co/apps/acme", { clientId, clientSecret });
  const leaving = await first.connectMany(12, "acme", { tenant: "leaving-co" });
  const staying = await first.connectMany(3, "acme", { tenant: "staying-co" });
  await allRenewAgain(leaving);
  await second.ok("POST", `${leaving[0].url}/token`);

  expect((await first.call("DELETE", "/v1/tenants/leaving-co")).status).toBe(204);

  expect((await second.call("POST", `${leaving[0].url}/token`)).status).toBe(404);
  await expect.poll(() => leaving.filter(({ dead }) => !dead)).toEqual([]);
  expect(await openDatabase(keyringUrl).query("select count(*) from keyring")).toEqual([{ count: 2 }]);
  await allRenewAgain(staying);
  expect(await tablesNaming(world.db, "leaving-co")).toEqual(["audit"]);
  expect(await world.db.query("select count(distinct connection_id) from connection_history")).toEqual([{ count: 3 }]);
  const shreds = (await first.list("/v1/audit?tenant=leaving-co")).filter(({ action }) => action === "tenant.shred");
  expect(shreds).toMatchObject([
    { caller: "test", outcome: "started" },
    { caller: "test", outcome: "ok" },
  ]);
  expect((await first.call("DELETE", "/v1/tenants/leaving-co")).status).toBe(404);
  await allRenewAgain([await second.connect("acme", { tenant: "leaving-co" })]);
});

test("a refresh that is in flight during a shred brings nothing back", async () => {
  const world = await startWorld();
  const [replica, vendor] = [await world.start(), world.vendors.acme];
  const release = vendor.holdReplies();
  await replica.connect("acme", { tenant: "leaving-co" });
  await expect.poll(() => vendor.inFlight).toBe(1);

  await replica.ok("DELETE", "/v1/tenants/leaving-co");
  release();
  await replica.stop();

  expect(await tablesNaming(world.db, "leaving-co")).toEqual(["audit"]);
});

test("a vendor that never answers does not hold a shred up", async () => {
  const world = await startWorld();
  const replica = await world.start({ roles: ["api"] });
  await replica.connectMany(30, "acme", { tenant: "leaving-co" });
  world.vendors.acme.holdReplies({ endpoint: "revoke" });

  expect((await replica.call("DELETE", "/v1/tenants/leaving-co")).status).toBe(204);

  const ended = (await replica.list("/v1/audit?tenant=leaving-co")).filter(({ action }) => action === "delete");
  expect(ended.filter(({ outcome }) => outcome === "revocation_failed")).toHaveLength(8);
  expect(ended.filter(({ outcome }) => outcome === "revocation_skipped")).toHaveLength(22);
});

test("a shred that KMS interrupts takes no new grant, and another replica finishes it", async () => {
  const kms = await startKms();
  const world = await startWorld({ config: { keys: { kms: kms.settings } } });
  const [warm, cold] = await Promise.all(range(2).map(() => world.start({ roles: ["api"] })));
  const grant = await warm.connect("acme", { tenant: "leaving-co" });

  kms.setFault("denied");
  expect((await cold.call("DELETE", "/v1/tenants/leaving-co")).body).toMatchObject({ code: "shred_unfinished" });
  expect((await cold.call("PUT", `${grant.url}2`, { refreshToken: "another" })).text).toContain("being shredded");
  kms.setFault(null);
  await world.start({ roles: ["worker"] });

  await expect.poll(() => world.db.query("select name from tenants")).toEqual([]);
  expect(grant.dead).toBe(true);
});

test("a tenant's broken app degrades that tenant alone, and storing the right secret mends it", async () => {
  const world = await startWorld({ vendors: SHORT_LIVED });
  const replica = await world.start();
  const own = { clientId: "own-app", clientSecret: "own-secret-0123456789" };
  world.vendors.acme.setClient(own);
  const path = "/v1/tenants/byo/apps/acme";
  expect((await replica.call("PUT", path, { ...own, clientSecret: "mistyped" })).status).toBe(201);
  const grant = await replica.connect("acme", { tenant: "byo", mint: { clientId: own.clientId } });
  const other = await replica.connect("acme", { tenant: "plain" });

  await expect.poll(() => replica.get(grant.url)).toMatchObject({ status: "degraded", cause: "app_misconfigured" });
  await allRenewAgain([other]);
  const putOff =
    "update connections set due_at = now() + interval '1 hour' where tenant = 'byo' and lease_until is null";
  await expect.poll(() => world.db.query(`${putOff} returning 1`)).toHaveLength(1);
  const stored = await replica.call("PUT", path, own);

  await expect.poll(() => replica.get(grant.url)).toMatchObject({ status: "active" });
  expect(stored.status).toBe(200);
  expect(await replica.get(path)).toEqual({
    tenant: "byo",
    vendor: "acme",
    clientId: "own-app",
    updatedAt: stored.body.updatedAt,
  });
  expect(await tablesNaming(world.db, own.clientSecret)).toEqual([]);
  expect([...world.events("vendor.degraded"), ...world.events("connection.reauth_required")]).toEqual([]);
});

test("a changed secret file is picked up without a restart", async () => {
  const world = await startWorld({ vendors: SHORT_LIVED });
  const { clientId, clientSecret } = world.vendors.acme.settings;
  const file = world.file("client-secret", `${clientSecret}\n`);
  world.config.vendors.acme.clientSecret = { file };
  const grant = await (await world.start()).connect();
  await allRenewAgain([grant]);

  writeFileSync(file, "the-next-secret-0123456789\n");
  world.vendors.acme.setClient({ clientId, clientSecret: "the-next-secret-0123456789" });

  await allRenewAgain([grant]);
});

test("wrong requests about apps, keys and the audit log are refused, and change nothing", async () => {
  const callers = [
    { name: "test", apiKey: API_KEY, roles: ["admin"] },
    { name: "one-tenant", apiKey: "one-tenant-key-0123456789", roles: ["admin"], tenants: ["a"] },
    { name: "reader", apiKey: "reader-key-0123456789abcd", roles: ["read"] },
  ];
  const world = await startWorld({ config: { callers } });
  const replica = await world.start({ roles: ["api"] });
  for (const tenant of ["a", "b"]) await replica.connect("acme", { tenant });
  const [limited, reader] = callers.slice(1).map(({ apiKey }) => ({ key: apiKey }));
  const app = { clientId: "id", clientSecret: "secret" };

  for (const [status, ...request] of [
    [400, "PUT", "/v1/tenants/a/apps/acme", { clientId: "id" }],
    [400, "PUT", "/v1/tenants/a/apps/acme", { ...app, privateKey: "not a key" }],
    [400, "PUT", "/v1/tenants/a/apps/acme", { ...app, clientId: "a\u0000b" }],
    [404, "PUT", "/v1/tenants/a/apps/unheard-of", app],
    [404, "DELETE", "/v1/tenants/a/apps/acme"],
    [400, "GET", "/v1/audit?after=nonsense"],
    [403, "PUT", "/v1/tenants/b/apps/acme", app, limited],
    [403, "DELETE", "/v1/tenants/b", undefined, limited],
    [403, "GET", "/v1/audit?tenant=b", undefined, limited],
    [403, "DELETE", "/v1/tenants/a", undefined, reader],
    [403, "POST", "/v1/tenants/a/rotate-key", undefined, reader],
  ]) {
    expect((await replica.call(...request)).status, request.join(" ")).toBe(status);
  }

  expect((await replica.call("GET", "/v1/audit", undefined, limited)).body.items).toMatchObject([{ tenant: "a" }]);
  expect(await replica.list("/v1/audit?limit=1")).toHaveLength(2);
});

test("workers chain audit records, and prune them after their retention", async () => {
  const world = await startWorld({ config: { retention: { audit: "1s" } } });
  const replica = await world.start({ roles: ["api"] });
  await replica.connect();
  expect(await replica.list("/v1/audit")).toHaveLength(1);

  const worker = await world.start({ roles: ["worker"] });

  await expect.poll(() => replica.list("/v1/audit")).toEqual([]);
  expect(worker.lines).toContainEqual(expect.objectContaining({ auditHead: expect.stringMatching(/^1:/) }));
});
