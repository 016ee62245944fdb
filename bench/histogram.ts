/** A histogram's cumulative counts by upper bound, summed over its other labels. */
function bucketsOf(metrics, name) {
  const buckets = new Map();
  for (const [, bound, count] of metrics.matchAll(new RegExp(`^${name}_bucket\\{.*?le="([^"]+)".*\\} (\\d+)$`, "gm"))) {
    const upper = bound === "+Inf" ? Number.POSITIVE_INFINITY : Number(bound);
    buckets.set(upper, (buckets.get(upper) ?? 0) + Number(count));
  }
  return buckets;
}

/** The bound of the bucket that holds the 99th percentile of what was observed between two scrapes. */
export function p99Under(before, after, name) {
  const earlier = bucketsOf(before, name);
  const counts = [...bucketsOf(after, name)].map(([upper, count]) => [upper, count - (earlier.get(upper) ?? 0)]);
  return counts.find(([, count]) => count >= 0.99 * counts.at(-1)[1])[0];
}

/** The row for the time from a vendor's reply to its commit, between two scrapes. */
export function replyToCommit(measure, before, after) {
  const name = "evergrant_reply_to_commit_seconds";
  const within = (bound) => bucketsOf(after, name).get(bound) - bucketsOf(before, name).get(bound);
  const share = (bound) =>
    `${((100 * within(bound)) / within(Number.POSITIVE_INFINITY)).toFixed(2)}% in ${bound * 1000} ms`;
  const p99 = p99Under(before, after, name);
  const figure = `p99 under ${p99 * 1000} ms; ${[0.01, 0.025].map(share).join(", ")}`;
  return { measure, figure, target: "under 25 ms", met: p99 <= 0.025 };
}
