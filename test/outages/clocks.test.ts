import { describe, test } from "vitest";
import { HOUR, SECOND } from "../../src/support/time.ts";
import { until } from "../support/replica.ts";
import { QUEUES } from "../support/world.ts";
import { keepRenewing, stageOf } from "./stage.ts";

const skewed = (ms) => ({
  env: { NODE_OPTIONS: `--import ${new URL("skewed-clock.mjs", import.meta.url)}`, CLOCK_SKEW_MS: String(ms) },
});

describe.concurrent("replicas whose clocks are two hours off", () => {
  for (const { queue, skip } of QUEUES) {
    test(`renew by the database's clock, and take over from each other (${queue})`, { skip }, async (context) => {
      const { expect } = context;
      const acme = { rotation: "grace", lifetimeSeconds: 3, settings: { limits: { concurrency: 2, perSecond: 5 } } };
      const world = await stageOf(context).world({ queue, vendors: { acme } });
      const ahead = await world.spawn(skewed(2 * HOUR));
      const grants = await ahead.connectMany(4);
      await keepRenewing(grants);
      const release = world.acme.holdReplies();
      await until("the fast replica fills the lane", () => world.acme.inFlight === 2);
      const behind = await world.spawn(skewed(-2 * HOUR));

      await ahead.stop("SIGKILL");
      release();

      await keepRenewing(grants);
      const { lastRenewedAt } = await behind.get(grants[0].url);
      expect(Math.abs(Date.parse(lastRenewedAt) - Date.now())).toBeLessThan(60 * SECOND);
      const gaps = grants.flatMap(({ issuedAt }) => issuedAt.slice(1).map((at, index) => at - issuedAt[index]));
      expect(gaps.sort((a, b) => a - b)[gaps.length >> 1]).toBeGreaterThan(1.5 * SECOND);
      expect(Date.parse(JSON.parse(behind.stdout.split("\n")[0]).time)).toBeLessThan(Date.now() - HOUR);
    });
  }
});
