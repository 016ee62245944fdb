import { expect, test } from "vitest";
import { LONGEST_REST_MS, Pace } from "../../src/scheduler/pace.ts";

const lane = { host: "acme", concurrency: 100, perSecond: 2000 };

/** Feeds a lane for a second as the scheduler would, and gives the sizes of its hand-offs. */
function handOffs(perSecond, { backlogged = false, pace = new Pace() } = {}) {
  const sizes = [];
  for (let [last, at] = [0, 100]; at <= 1000; at += Math.min(LONGEST_REST_MS, pace.nextRestEndsIn(at))) {
    expect(pace.isRested(lane, at)).toBe(true);
    sizes.push(Math.round(((at - last) * perSecond) / 1000));
    pace.fed(lane, { at, tickets: sizes.at(-1), backlogged });
    expect(pace.isRested(lane, at + 1)).toBe(false);
    last = at;
  }
  return sizes;
}

test("a busy lane is fed a few tickets at a time, but no more than fifty times a second", () => {
  expect(new Set(handOffs(320).slice(2))).toEqual(new Set([8]));
  expect(new Set(handOffs(2000).slice(2))).toEqual(new Set([40]));
});

test("a quiet lane and a backlogged one are fed ten times a second", () => {
  expect(handOffs(20)).toHaveLength(10);
  expect(handOffs(2000, { backlogged: true })).toHaveLength(10);
});

test("a lane that has fallen quiet no longer hurries the scheduler", () => {
  const pace = new Pace();
  handOffs(2000, { pace });

  expect(pace.nextRestEndsIn(1000)).toBeLessThan(LONGEST_REST_MS);
  expect(pace.nextRestEndsIn(1200)).toBe(Number.POSITIVE_INFINITY);
});
