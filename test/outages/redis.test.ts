import { Redis } from "ioredis";
import { describe, test } from "vitest";
import { isInstalled, startRedis } from "../support/servers.ts";
import { ABSENCES, keepRenewing, midRotation, STRICT, stageOf, untilLogged, watchLiveness } from "./stage.ts";

async function command({ port }, ...words) {
  const client = new Redis(port, "127.0.0.1").on("error", () => {});
  return client.call(...words).finally(() => client.disconnect());
}

const clientsOf = async (redis) => (await command(redis, "client", "list")).trim().split("\n").length - 1;

async function farmOnRedis(context, { flags, vendors } = {}) {
  const stage = stageOf(context);
  const redis = await stage.own(startRedis(flags));
  const link = await stage.relay(redis.url);
  return { stage, redis, link, world: await stage.world({ redisUrl: link.url, vendors }) };
}

describe("Redis", { concurrent: true, skip: !isInstalled("redis-server") }, () => {
  for (const { absence, leave } of ABSENCES) {
    test(`${absence} at start: grants are stored and refreshed on demand, and scheduled later`, async (context) => {
      const { expect } = context;
      const { link, world } = await farmOnRedis(context);
      link[leave]();

      const replica = await world.start();
      const grant = await replica.connect();
      await replica.ok("POST", `${grant.url}/refresh`);
      await untilLogged(replica, /the scheduler failed/);
      expect([await replica.probe("/healthz"), await replica.probe("/readyz"), grant.calls]).toEqual([200, 200, 1]);
      await link.restore();

      await keepRenewing([grant]);
    });

    test(`${absence} mid-rotation: the reply lands, the API works, and renewals resume`, async (context) => {
      const { link, world } = await farmOnRedis(context);
      const replica = await world.start();
      const liveness = watchLiveness(replica);
      const grant = await replica.connect();
      const release = await midRotation(world.acme, grant);

      link[leave]();
      release();
      await untilLogged(replica, /the scheduler failed/);
      const added = await replica.connect();
      for (const { url } of [grant, added]) await replica.ok("POST", `${url}/refresh`);
      await link.restore();

      await keepRenewing([grant, added]);
      context.expect(await liveness()).toEqual([200]);
    });
  }

  test("comes back empty after 15 s: the schedule and the limit are rebuilt, and no socket leaks", async (context) => {
    const { expect } = context;
    const vendors = { acme: { ...STRICT, latencyMs: 50, settings: { limits: { concurrency: 2 } } } };
    const { redis, world } = await farmOnRedis(context, { vendors });
    const [replica] = [await world.start(), await world.start()];
    const grants = await replica.connectMany(20);
    await keepRenewing(grants);
    const clients = await clientsOf(redis);

    await redis.stop();
    const overdue = "select bool_and(due_at < now() - interval '12 s') as all from connections";
    await expect.poll(() => world.db.query(overdue), { interval: 500 }).toEqual([{ all: true }]);
    world.acme.peakInFlight = 0;
    await redis.start();

    await keepRenewing(grants);
    expect(world.acme.peakInFlight).toBeLessThanOrEqual(2);
    await expect.poll(() => clientsOf(redis)).toBeLessThanOrEqual(clients);
  });

  test("is demoted with sockets open, and its address leads to a new primary: renewals move there", async (context) => {
    const { stage, redis, link, world } = await farmOnRedis(context);
    const successor = await stage.own(startRedis());
    const replica = await world.start();
    const grants = await replica.connectMany(5);
    await keepRenewing(grants);

    await link.restore(successor.url);
    await command(redis, "replicaof", "127.0.0.1", successor.port);

    await keepRenewing(grants);
    context.expect(await command(successor, "dbsize")).toBeGreaterThan(0);
    context.expect(world.events().filter(({ type }) => type !== "connection.created")).toEqual([]);
  });

  test("starts as a replica: renewals begin once it is promoted", async (context) => {
    const { stage, redis, world } = await farmOnRedis(context);
    const primary = await stage.own(startRedis());
    await command(redis, "replicaof", "127.0.0.1", primary.port);

    const replica = await world.start();
    const grant = await replica.connect();
    await untilLogged(replica, /the scheduler failed/);
    context.expect([await replica.probe("/healthz"), grant.calls]).toEqual([200, 0]);
    await command(redis, "replicaof", "no", "one");

    await keepRenewing([grant]);
  });

  test("answers pings but a worker's sockets are dead: the worker is replaced", async (context) => {
    const { redis, link, world } = await farmOnRedis(context);
    const direct = { queue: { ...world.config.queue, redisUrl: redis.url } };
    const scheduler = await world.start({ roles: ["api", "scheduler"], config: direct });
    const worker = await world.start({ roles: ["worker"] });
    const liveness = watchLiveness(worker);
    const grant = await scheduler.connect();
    await keepRenewing([grant]);

    link.strand();

    await keepRenewing([grant]);
    await untilLogged(worker, /is replaced/);
    context.expect(await liveness()).toEqual([200]);
  });

  test("may evict keys: the log says so at start, before anything is due", async (context) => {
    const { world } = await farmOnRedis(context, { flags: ["--maxmemory-policy", "allkeys-lru"] });

    const { lines } = await world.start();

    await context.expect
      .poll(() => lines.filter(({ msg }) => msg.includes("noeviction")))
      .toMatchObject([{ level: "warn", policy: "allkeys-lru" }]);
  });

  test("hides its settings, as managed servers do: renewals run with no warning", async (context) => {
    const flags = ["--user", "default", "on", "nopass", "~*", "&*", "+@all", "-info", "-config"];
    const { world } = await farmOnRedis(context, { flags });
    const replica = await world.start();

    await keepRenewing([await replica.connect()]);

    context.expect(replica.lines.filter(({ level }) => level === "warn")).toEqual([]);
  });
});
