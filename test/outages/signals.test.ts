import { describe, inject, test } from "vitest";
import { until } from "../support/replica.ts";
import { QUEUES } from "../support/world.ts";
import { ABSENCES, keepRenewing, midRotation, stageOf, untilLogged, watchLiveness } from "./stage.ts";

const WITH_AND_WITHOUT_GRACE = {
  kind: { rotation: "grace", graceSeconds: 30, lifetimeSeconds: 3 },
  harsh: { rotation: "single_use", lifetimeSeconds: 3 },
};

/** A process of its own with a rotation in flight at each vendor, beside a replica that can take over. */
async function twoRotationsInFlight(context, queue) {
  const world = await stageOf(context).world({ queue, vendors: WITH_AND_WITHOUT_GRACE });
  const { kind, harsh } = world.vendors;
  const victim = await world.spawn();
  const releases = [kind.holdReplies(), harsh.holdReplies()];
  const [kept, exposed] = [await victim.connect("kind"), await victim.connect("harsh")];
  await until("both tokens are rotated", () => kept.calls === 1 && exposed.calls === 1);
  const survivor = await world.start();
  return { world, victim, survivor, kept, exposed, release: () => releases.map((release) => release()) };
}

async function rotationInFlight(world, config) {
  const leaving = await world.spawn({ config });
  const grant = await leaving.connect();
  return { leaving, grant, release: await midRotation(world.acme, grant) };
}

describe.concurrent("signals", () => {
  for (const { queue, skip } of QUEUES) {
    test(`SIGKILL mid-rotation is replayed inside the grace, or named as lost (${queue})`, {
      skip,
    }, async (context) => {
      const { expect } = context;
      const { world, victim, kept, release } = await twoRotationsInFlight(context, queue);

      await victim.stop("SIGKILL");
      release();

      await keepRenewing([kept]);
      expect(kept.replays).toBe(1);
      await expect
        .poll(() => world.events("connection.reauth_required"))
        .toMatchObject([{ data: { vendor: "harsh", cause: "rotation_lost" } }]);
    });

    test(`SIGTERM mid-rotation turns unready, commits and exits 0 (${queue})`, { skip }, async (context) => {
      const { expect } = context;
      const world = await stageOf(context).world({ queue });
      const { leaving, grant, release } = await rotationInFlight(world);

      const exited = leaving.stop("SIGTERM");
      await untilLogged(leaving, /stopping/);
      expect([await leaving.probe("/readyz"), await leaving.probe("/healthz")]).toEqual([503, 200]);
      const { calls } = grant;
      release();

      expect([await exited, grant.calls]).toEqual([0, calls]);
      await world.start();
      await keepRenewing([grant]);
    });

    test(`a frozen replica is taken over, and its late reply mends the grant (${queue})`, { skip }, async (context) => {
      const { expect } = context;
      const { world, victim, survivor, kept, exposed, release } = await twoRotationsInFlight(context, queue);

      victim.child.kill("SIGSTOP");
      release();
      await until("the other replica has replayed both", () => kept.replays === 1 && exposed.replays === 1);
      await expect.poll(() => survivor.get(exposed.url)).toMatchObject({ cause: "rotation_lost" });
      victim.child.kill("SIGCONT");
      const liveness = watchLiveness(victim);
      await survivor.stop();

      await keepRenewing([kept, exposed]);
      await expect.poll(() => world.events("connection.recovered")).toMatchObject([{ data: { vendor: "harsh" } }]);
      expect(await liveness()).toEqual([200]);
    });
  }

  for (const { absence, leave } of ABSENCES) {
    test(`SIGTERM commits and exits 0 while Redis ${absence}`, { skip: !inject("redisUrl") }, async (context) => {
      const stage = stageOf(context);
      const redis = await stage.relay(inject("redisUrl"));
      const world = await stage.world({ redisUrl: redis.url });
      const { leaving, grant, release } = await rotationInFlight(world);

      redis[leave]();
      const exited = leaving.stop("SIGTERM");
      await untilLogged(leaving, /stopping/);
      release();

      context.expect(await exited).toBe(0);
      await redis.restore();
      await world.start();
      await keepRenewing([grant]);
    });

    test(`SIGTERM waits with a reply in hand while Postgres ${absence}`, async (context) => {
      const { expect } = context;
      const world = await stageOf(context).world();
      const { leaving, grant, release } = await rotationInFlight(world, world.linked);

      world.link[leave]();
      const exited = leaving.stop("SIGTERM");
      release();
      await untilLogged(leaving, /the reply is kept/);
      expect([leaving.exit, await leaving.probe("/healthz")]).toEqual([undefined, 200]);
      await world.link.restore();

      expect(await exited).toBe(0);
      await world.start();
      await keepRenewing([grant]);
    });

    test(`SIGTERM with nothing in hand exits 0 while Postgres ${absence}`, async (context) => {
      const world = await stageOf(context).world();
      const running = await world.spawn({ config: world.linked });
      world.link[leave]();
      const starting = await world.spawn({ config: world.linked, wait: false });
      await untilLogged(starting, /waiting for the database/);

      context.expect(await Promise.all([running.stop("SIGTERM"), starting.stop("SIGTERM")])).toEqual([0, 0]);
    });
  }
});
