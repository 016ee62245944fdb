import { expect, test } from "vitest";
import { Gates } from "../../src/jobs/gates.ts";
import { vendorApi } from "../../src/jobs/rearm/vendor-api.ts";
import { KINDS } from "../../src/subscriptions/kinds/index.ts";
import { nextStep } from "../../src/subscriptions/plan.ts";
import { settle, settleLate } from "../../src/subscriptions/settle.ts";
import { afterDelete, newSubscription, withLeftover } from "../../src/subscriptions/transitions.ts";
import { HOUR, MINUTE } from "../../src/support/time.ts";
import { startServer } from "../gateway/support.ts";
import { grantOf, outboundOf, vendorOf } from "../vendors/harness.ts";
import { startOne } from "./support.ts";

test("a request is not written if its lease ran low while the socket was opening", async () => {
  const [server, outbound] = [await startServer(), outboundOf()];
  let isHeld = true;
  outbound.dispatcher.on("connect", () => (isHeld = false));
  const parts = {
    ...{ outbound, gates: new Gates(), clock: Date, config: { subscriptions: {} } },
    metrics: { vendorLatency: { observe() {} } },
  };
  const caller = {
    vendor: vendorOf({ profile: "google", apiUrl: server.origin }),
    route: { lane: { concurrency: 1, perSecond: 10 } },
    lease: { isHeld: () => isHeld },
    isStopping: () => false,
  };
  const api = vendorApi(parts, caller, KINDS["google-calendar"], { grant: grantOf(), secret: null }).value;

  const answer = await api.call("POST", "/watch", {});

  expect(answer.failure).toEqual({ verdict: "unavailable", error: "the lease ran low" });
  expect(server.seen).toEqual([]);
});

test("a channel whose create takes effect after its first stop is stopped by a second", async () => {
  const one = await startOne("google-calendar");
  let takeEffect;
  one.vendor.intercept = ({ request }, proceed) => {
    if (takeEffect || !request.path.endsWith("/watch")) return undefined;
    takeEffect = proceed;
    return "hang_up";
  };
  const stops = () => one.calls("POST").flatMap(({ path, status }) => (path.endsWith("/stop") ? [status] : []));
  const { remoteId } = await one.arm();
  await expect.poll(stops).toEqual([404]);
  await takeEffect();
  expect(one.live()).toHaveLength(2);

  const bringForward = `update subscriptions set due_at = now(), ledger = jsonb_set(ledger, '{leftovers,0,stopAt}', '0')
    where lease_until is null returning 1`;
  await expect.poll(() => one.world.db.query(bringForward)).toHaveLength(1);

  await expect.poll(() => one.live().map(({ id }) => id)).toEqual([remoteId]);
  expect(await one.recorded("gap")).toEqual([]);
});

const spec = { kind: "google-calendar", params: {}, fingerprint: "f", id: "put" };
const armed = (id) => ({ kind: "armed", id, handle: "h", expiresAt: 100 * HOUR });
const created = (id) => ({ step: { do: "create", spec }, outcome: armed(id), sentAt: 0, repliedAt: 0 });

function withLostChannel() {
  const { next } = settle(newSubscription(spec, 0), created("kept"), { now: 0, draw: 0 });
  return withLeftover(next, { spec, id: "lost", handle: "h", since: 0, expiresAt: null }, 0);
}

function foundNothing(state, now, step = nextStep(state, now)) {
  const outcome = { kind: "failed", verdict: "gone", error: "notFound" };
  return settle(state, { step, outcome, sentAt: now, repliedAt: now }, { now, draw: 0 }).next;
}

test("a lost channel that is not found is looked for once more, but holds up no delete", () => {
  const waiting = foundNothing(withLostChannel(), 1);

  expect(nextStep(waiting, 4 * MINUTE)).toBeNull();
  expect(foundNothing(waiting, 5 * MINUTE).ledger.leftovers).toEqual([]);
  expect(foundNothing(afterDelete(waiting, 2), 2).ledger.leftovers.map(({ id }) => id)).toEqual(["kept"]);
});

test("a late reply is not undone by the answer to a stop that overtook its create", () => {
  const before = withLostChannel();
  const stop = nextStep(before, HOUR);

  const after = foundNothing(settleLate(before, created("lost"), HOUR), HOUR, stop);

  expect(nextStep(after, HOUR)).toMatchObject({ do: "stop", registration: { id: "lost" } });
});
