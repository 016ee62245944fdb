import { describe, expect, test, vi } from "vitest";
import { QUEUES, startWorld } from "../support/world.ts";

describe.for(QUEUES)("on $queue", ({ queue, skip }) => {
  test.skipIf(skip)("two replicas renew single-use grants again and again, and spend each token once", async () => {
    const world = await startWorld({
      queue,
      vendors: { acme: { rotation: "strict", lifetimeSeconds: 3, latencyMs: 20 } },
    });
    const [first] = await Promise.all([world.start(), world.start()]);

    const grants = await first.connectMany(20);
    await expect.poll(() => Math.min(...grants.map(({ issuedAt }) => issuedAt.length))).toBeGreaterThanOrEqual(3);

    expect(grants.filter(({ dead, replays, overlaps }) => dead || replays || overlaps)).toEqual([]);
    expect((await first.list("/v1/connections?status=active")).length).toBe(20);
    expect(await first.metric("evergrant_renewal_lateness_seconds_count")).toBeGreaterThan(0);
  });
});

describe.for(QUEUES)("lanes on $queue", ({ queue, skip }) => {
  test.skipIf(skip)("concurrency and rate hold over all replicas, and a stuck vendor delays no other", async () => {
    const world = await startWorld({
      queue,
      vendors: {
        narrow: { latencyMs: 100, settings: { limits: { concurrency: 3, perSecond: 1000 } } },
        paced: { settings: { limits: { concurrency: 10, perSecond: 10 } } },
        stuck: {},
      },
    });
    const { narrow, paced, stuck } = world.vendors;
    stuck.holdReplies();
    const api = await world.start({ roles: ["api"] });
    for (const vendor of ["stuck", "narrow", "paced"]) await api.connectMany(45, vendor);

    const began = Date.now();
    await Promise.all([1, 2].map(() => world.start({ roles: ["scheduler", "worker"] })));
    await expect.poll(() => [narrow.calls.length, paced.calls.length]).toEqual([45, 45]);

    expect([narrow.peakInFlight, stuck.peakInFlight]).toEqual([3, 10]);
    // The 45th call belongs to the fifth second; with a limit per replica it would come in the third.
    expect(paced.calls.at(-1).at - began).toBeGreaterThan(3900);
  });

  test.skipIf(skip)("a 429 pauses the whole lane for Retry-After, on-demand calls included", async () => {
    const world = await startWorld({ queue, vendors: { acme: { settings: { limits: { concurrency: 1 } } } } });
    const { acme } = world.vendors;
    acme.setFault("throttled", { times: 1, retryAfterSeconds: 4 });
    const replica = await world.start();

    const grants = await replica.connectMany(5);
    await expect.poll(() => replica.list("/v1/connections?status=degraded")).toMatchObject([{ cause: "throttled" }]);
    const refusals = await Promise.all(grants.map(({ url }) => replica.call("POST", `${url}/refresh`)));
    await expect.poll(() => grants.every(({ issuedAt }) => issuedAt.length > 0)).toBe(true);

    const throttled = refusals.filter(({ status }) => status === 503);
    expect(throttled.map(({ body }) => body.cause)).toContain("throttled");
    expect(Number(throttled[0].headers.get("retry-after"))).toBeGreaterThan(0);
    const [first, ...rest] = acme.calls;
    expect(rest.filter(({ at }) => at - first.at < 3900)).toEqual([]);
    expect(world.events("connection.reauth_required")).toEqual([]);
  });

  test.skipIf(skip)(
    "a backlog is worked nearest deadline first, and the queue holds only its next seconds",
    async () => {
      const world = await startWorld({
        queue,
        vendors: { acme: { settings: { limits: { concurrency: 1, perSecond: 1000 } } } },
      });
      const api = await world.start({ roles: ["api"] });
      const grants = [];
      for (let age = 1; age <= 40; age += 1) {
        grants.push(
          await api.connect("acme", {
            accessToken: "old",
            expiresAt: new Date(Date.now() - age * 60_000).toISOString(),
          }),
        );
      }
      const queued = async () =>
        (await world.db.query("select count(*) from connections where queued_at is not null"))[0].count;

      await world.start({ roles: ["scheduler"] });
      await expect.poll(queued).toBe(10);
      await world.start({ roles: ["worker"] });
      await expect.poll(() => world.vendors.acme.calls.length).toBe(40);

      expect(world.vendors.acme.calls.map(({ grantId }) => grantId)).toEqual(grants.map(({ id }) => id).reverse());
    },
  );
});

test("the renewal point is drawn once and stored, spread over minutes 40 to 50", async () => {
  const world = await startWorld();
  const replica = await world.start();
  await replica.connectMany(30);

  await expect.poll(async () => (await replica.list("/v1/connections")).every(({ expiresAt }) => expiresAt)).toBe(true);

  const connections = await replica.list("/v1/connections");
  const minutes = connections.map((c) => (Date.parse(c.nextRenewalAt) - Date.parse(c.lastRenewedAt)) / 60_000);
  expect(minutes.filter((minute) => minute < 39.99 || minute > 50)).toEqual([]);
  expect(Math.max(...minutes) - Math.min(...minutes)).toBeGreaterThan(4);
  expect(await (await world.start({ roles: ["api"] })).list("/v1/connections")).toEqual(connections);
});

test("a lifetime counts from when the request was sent", async () => {
  const world = await startWorld({ vendors: { acme: { latencyMs: 1500 } } });
  const replica = await world.start({ roles: ["api"] });
  const grant = await replica.connect();

  const { expiresAt } = await replica.ok("POST", `${grant.url}/refresh`);

  expect(Date.parse(expiresAt)).toBeLessThanOrEqual(grant.accessExpiresAt + 50);
});

test("a ticket that runs twice finds nothing to do", async () => {
  const world = await startWorld();
  const { farm, connect } = await world.start({ roles: ["api"] });
  const grant = await connect();
  const [row] = await world.db.query("select id, key_id, vendor, site from connections");
  const run = () => farm.refresher.run({ kind: "refresh", ...row });

  const results = [...(await Promise.all([run(), run()])), await run()];

  expect(results.map(({ kind }) => kind)).toEqual(["settled", "not_claimed", "not_claimed"]);
  expect(grant.calls).toBe(1);
});

test("the operator can pause a vendor, and resume it", async () => {
  const world = await startWorld({ vendors: { acme: {}, other: {} } });
  const replica = await world.start();
  expect(await replica.ok("POST", "/v1/vendors/acme/pause")).toMatchObject({ status: "paused" });

  const [waiting, other] = [await replica.connect("acme"), await replica.connect("other")];
  await expect.poll(() => other.calls).toBe(1);
  expect((await replica.call("POST", `${waiting.url}/refresh`)).body.detail).toMatch("paused");
  expect(waiting.calls).toBe(0);

  await replica.ok("POST", "/v1/vendors/acme/resume");
  await expect.poll(() => waiting.calls).toBe(1);
});

test("a slow reading of the routes does not undo a newer one", async () => {
  const world = await startWorld();
  const replica = await world.start({ roles: ["api"] });
  const { routes, renewalDb } = replica.farm;
  const query = renewalDb.query.bind(renewalDb);
  vi.spyOn(renewalDb, "query").mockImplementationOnce(async (...statement) => {
    const beforePause = await query(...statement);
    await replica.ok("POST", "/v1/vendors/acme/pause");
    return beforePause;
  });

  await routes.survey();

  expect(new Set(routes.all().map((route) => routes.isPaused(route)))).toEqual(new Set([true]));
});

test("old history is pruned", async () => {
  const world = await startWorld({ config: { retention: { history: "1s" } } });
  const replica = await world.start();
  const { url } = await replica.connect();

  await expect.poll(async () => (await replica.get(url)).lastRenewedAt).not.toBeNull();
  await expect.poll(() => replica.list(`${url}/history`)).toEqual([]);
});
