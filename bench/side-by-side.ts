import { median } from "./stand.ts";

/** The report's row for rounds that each have our rate and the baseline's. The median of the rounds' ratios counts. */
export function sideBySide(measure, runs, atLeast) {
  const ratios = runs.map(({ ours, baseline }) => ours / baseline);
  const [ours, baseline] = ["ours", "baseline"].map((side) => Math.round(median(runs.map((run) => run[side]))));
  const each = ratios.map((ratio) => ratio.toFixed(2)).join(", ");
  return {
    measure,
    figure: `${ours} against ${baseline}: ${median(ratios).toFixed(2)}x (${each})`,
    target: `at least ${atLeast}x`,
    met: median(ratios) >= atLeast,
  };
}
