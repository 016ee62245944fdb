import fc from "fast-check";
import { expect, test } from "vitest";
import { RateWindow } from "../../src/jobs/rate-window.ts";

const SECONDS = 10;

/** Sends all that the window allows, each millisecond, and answers with when the vendor saw each call. */
function arrivals(perSecond, tripOf) {
  const [window, seen, endings] = [new RateWindow(perSecond), [], new Map()];
  for (let now = 0; now < SECONDS * 1000; now++) {
    for (const call of endings.get(now) ?? []) window.ended(call, now);
    for (let room = window.room(now); room > 0; room--) {
      const { there, back } = tripOf(seen.length);
      const endsAt = now + there + back;
      seen.push(now + there);
      endings.set(endsAt, [...(endings.get(endsAt) ?? []), window.sent(now)]);
    }
  }
  return seen.sort((a, b) => a - b);
}

const trips = fc.array(fc.record({ there: fc.nat(45), back: fc.integer({ min: 20, max: 3000 }) }), { maxLength: 50 });

test("the vendor sees no second with too many calls, when some are held up by as much as 45 ms", () => {
  const property = fc.property(fc.integer({ min: 1, max: 60 }), trips, (perSecond, slow) => {
    const all = [{ there: 0, back: 20 }, ...slow];
    const seen = arrivals(perSecond, (n) => all[n % all.length]);

    expect(seen.slice(perSecond).filter((at, n) => at - seen[n] < 1000)).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each([
  ["steady", () => 20, 1005],
  ["uneven", (n) => (n === 0 ? 20 : 300), 1045],
  ["silent", () => 60_000, 1045],
])("the margin stays small where a vendor is %s", (_, backOf, everyMs) => {
  const seen = arrivals(50, (n) => ({ there: 0, back: backOf(n) }));

  expect(seen[5 * 50 + 1] - seen[4 * 50 + 1]).toBe(everyMs);
});

test("a rate below one a second spaces single calls", () => {
  expect(arrivals(0.25, () => ({ there: 0, back: 20 }))).toEqual([0, 4005, 8010]);
});
