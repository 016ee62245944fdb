import { expect, test } from "vitest";
import { presenting } from "../../src/connections/presenting.ts";
import { settle } from "../../src/connections/settle.ts";
import { simulate } from "./simulation.ts";

// SIMULATION_SEED=7 replays one seed.
const SEEDS = process.env.SIMULATION_SEED
  ? [Number(process.env.SIMULATION_SEED)]
  : Array.from({ length: 6 }, (_, seed) => seed);

test.for(["none", "grace", "single_use", "strict"])(
  "half a year of faults at a vendor with rotation %s",
  (rotation) => {
    for (const seed of SEEDS) {
      const { faults, counts } = simulate({ seed, rotation, days: 180 });

      expect(faults, `seed ${seed}`).toEqual([]);
      expect(Object.keys(counts)).toEqual(
        expect.arrayContaining(["crashed after sending", "throttled", "revocation", "superseded"]),
      );
      expect("rotation_lost" in counts || !["single_use", "strict"].includes(rotation)).toBe(true);
    }
  },
);

test("the simulation notices when late replies are dropped", () => {
  const decide = (settling) => {
    const change = settle(settling);
    return change.outcome === "late_reply" ? { ...change, next: settling.current, tokens: null } : change;
  };

  expect(simulate({ seed: 1, rotation: "strict", days: 180, decide }).faults.join()).toMatch(
    "a received reply was dropped",
  );
});

test("the simulation notices when a token that a replay may have replaced is presented", () => {
  const choose = (row, tokens, ...rest) => presenting(row, { ...tokens, contested: false }, ...rest);

  expect(simulate({ seed: 1, rotation: "grace", days: 180, choose }).faults.join()).toMatch(
    "a grant with grace was lost",
  );
});
