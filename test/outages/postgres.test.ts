import { once } from "node:events";
import { createServer } from "node:net";
import { describe, test } from "vitest";
import { sleep } from "../../src/support/time.ts";
import { until } from "../support/replica.ts";
import { startPostgres } from "../support/servers.ts";
import { QUEUES } from "../support/world.ts";
import { ABSENCES, keepRenewing, midRotation, stageOf, untilLeasesLapse, untilLogged, watchLiveness } from "./stage.ts";

/** Lets a client in, as a pooler with no server behind it does, and then says nothing more. */
async function startMuteGreeter() {
  const WELCOME = Buffer.from("520000000800000000" + "5a0000000549", "hex");
  const server = createServer((socket) => socket.on("error", () => {}).once("data", () => socket.write(WELCOME)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `postgres://127.0.0.1:${server.address().port}`, close: () => void server.close() };
}

describe.concurrent("Postgres", () => {
  for (const { absence, leave } of ABSENCES) {
    test(`${absence} at start: the replica is alive and unready, and starts when it is back`, async (context) => {
      const { expect } = context;
      const world = await stageOf(context).world();
      world.link[leave]();

      const replica = await world.start({ config: world.linked, wait: false });
      await untilLogged(replica, /waiting for the database/);
      expect([await replica.probe("/healthz"), await replica.probe("/readyz")]).toEqual([200, 503]);
      expect((await replica.call("GET", "/v1/connections")).status).toBe(503);
      await world.link.restore();
      await replica.started;

      await keepRenewing([await replica.connect()]);
    });

    for (const { queue, skip } of QUEUES) {
      test(`${absence} mid-rotation for longer than a lease: nothing is lost (${queue})`, { skip }, async (context) => {
        const { expect } = context;
        const world = await stageOf(context).world({ queue });
        const replicas = [await world.start({ config: world.linked }), await world.start({ config: world.linked })];
        const liveness = replicas.map(watchLiveness);
        const grants = await replicas[0].connectMany(6);
        const release = await midRotation(world.acme, grants[0]);

        world.link[leave]();
        release();
        await expect.poll(() => Promise.all(replicas.map(({ probe }) => probe("/readyz")))).toEqual([503, 503]);
        const calls = world.acme.calls.length;
        expect((await replicas[1].call("POST", `${grants[1].url}/refresh`)).status).toBe(503);
        await untilLeasesLapse(world);
        expect(world.acme.calls.length).toBe(calls);
        await world.link.restore();

        await keepRenewing(grants);
        expect(await Promise.all(liveness.map((answers) => answers()))).toEqual([[200], [200]]);
        expect(await replicas[0].probe("/readyz")).toBe(200);
      });
    }
  }

  test("falls silent just after the login at start: the replica tries again", async (context) => {
    const stage = stageOf(context);
    const greeter = await stage.own(startMuteGreeter());
    const world = await stage.world();
    await world.link.restore(greeter.url);

    const replica = await world.start({ config: world.linked, wait: false });
    await untilLogged(replica, /waiting for the database/);
    await world.link.restore(world.databaseUrl);
    await replica.started;

    context.expect(await replica.probe("/readyz")).toBe(200);
  });

  test("one replica's open sockets fall silent mid-rotation: it keeps its lease, so nobody replays", async (context) => {
    const world = await stageOf(context).world();
    const stranded = await world.start({ config: world.linked });
    const grant = await stranded.connect();
    const release = await midRotation(world.acme, grant);
    const { farm, stop } = await world.start();
    await until("the other replica would take over", () => farm.routes.mayTakeOver());
    const { renewalDb } = stranded.farm;
    const openEverySocket = Array.from({ length: renewalDb.pool.options.max }, () => "select pg_sleep(0.2)");
    await Promise.all(openEverySocket.map((sql) => renewalDb.query(sql)));

    world.link.strand();
    release();

    await keepRenewing([grant]);
    await stop();
    await keepRenewing([grant]);
    context.expect(grant.replays).toBe(0);
  });

  test("answers reads but is out of disk for longer than a lease: nobody replays when writes work again", async (context) => {
    const world = await stageOf(context).world();
    const holder = await world.start({ roles: ["api"] });
    const grant = await holder.connect();
    const rotating = midRotation(world.acme, grant);
    const refreshed = holder.call("POST", `${grant.url}/refresh`);
    const release = await rotating;
    await world.db.query(`create function full_disk() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
      create trigger full_disk before update on connections for each row execute function full_disk()`);
    release();
    const other = await world.start();

    await untilLeasesLapse(world);
    await untilLogged(other, /"disk_full","msg":"the scheduler failed/);
    const mayTakeOver = other.farm.routes.mayTakeOver();
    await world.db.query("drop trigger full_disk on connections");

    context.expect([mayTakeOver, (await refreshed).status]).toEqual([false, 200]);
    await keepRenewing([grant]);
  });

  test("turns read-only, as in a failover: no expired lease is believed until it takes writes again", async (context) => {
    const world = await stageOf(context).world();
    const { routes } = (await world.start({ roles: ["api"], config: world.linked })).farm;
    async function reconnectWith(readOnly) {
      await world.db.query(
        `alter database ${new URL(world.databaseUrl).pathname.slice(1)} set default_transaction_read_only = ${readOnly}`,
      );
      world.link.cut();
      await world.link.restore();
    }

    await reconnectWith("on");
    const believed = new Set();
    await until("a survey is answered", () =>
      routes.survey().then(
        () => true,
        () => false,
      ),
    );
    for (const end = Date.now() + 8000; Date.now() < end; await sleep(250)) believed.add(routes.mayTakeOver());
    await reconnectWith("off");

    context.expect([...believed]).toEqual([false]);
    await context.expect.poll(() => routes.mayTakeOver()).toBe(true);
  });

  test("crashes mid-rotation and recovers: nothing is lost", async (context) => {
    const stage = stageOf(context);
    const postgres = await stage.own(startPostgres());
    const world = await stage.world({ serverUrl: postgres.url });
    const replica = await world.start();
    const liveness = watchLiveness(replica);
    const grants = await replica.connectMany(6);
    const release = await midRotation(world.acme, grants[0]);

    await postgres.stop("immediate");
    release();
    await untilLogged(replica, /the reply is kept/).finally(postgres.start);

    await keepRenewing(grants);
    context.expect(await liveness()).toEqual([200]);
  });

  test("ends its backends again and again, idle and busy: the process stays up and loses nothing", async (context) => {
    const world = await stageOf(context).world({ vendors: { acme: { lifetimeSeconds: 2, latencyMs: 100 } } });
    const replica = await world.spawn();
    const grants = await replica.connectMany(20);

    let ended = 0;
    for (let round = 0; round < 20; round += 1) {
      const rows = await world.db.query(`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and pid <> pg_backend_pid()`);
      ended += rows.length;
      await sleep(150);
    }

    await keepRenewing(grants);
    context.expect(ended).toBeGreaterThan(10);
    context.expect(replica.output).not.toContain("unhandled");
  });

  test("through a pool of 2: twenty refreshes are in flight at once, and all finish", async (context) => {
    const { expect } = context;
    const world = await stageOf(context).world({ vendors: { acme: { settings: { limits: { concurrency: 20 } } } } });
    const replica = await world.start({
      roles: ["api"],
      config: { database: { url: world.databaseUrl, poolSize: 2 } },
    });
    const grants = await replica.connectMany(20);
    const release = world.acme.holdReplies();

    const replies = Promise.all(grants.map(({ url }) => replica.call("POST", `${url}/refresh`)));
    await expect.poll(() => world.acme.inFlight).toBe(20);
    expect(await replica.list("/v1/connections")).toHaveLength(20);
    release();

    expect((await replies).map(({ status }) => status)).toEqual(grants.map(() => 200));
  });
});
