import { type Board, graph } from "./panels.ts";
import { ofFarm as q } from "./queries.ts";
import { headline } from "./shared.ts";

const byReplica = { by: "instance" };

export const farm: Board = {
  name: "farm",
  title: "the farm itself",
  rows: {
    ...headline(q),
    Replicas: [
      [
        graph({
          title: "Replicas",
          description: "Those that answer a scrape, by version.",
          stacked: true,
          queries: { "{{version}}": `count by (version) (${q.series("build_info")})` },
        }),
        graph({
          title: "Time since the last pass",
          description: "Both stay under a scrape interval. The scheduler needs the queue and the database.",
          unit: "s",
          queries: {
            scheduler: `time() - ${q.highest("scheduler_last_pass_timestamp_seconds")}`,
            "database, {{instance}}": q.highest("census_age_seconds", byReplica),
          },
        }),
        graph({
          title: "CPU",
          description: "In cores. A replica can use little more than one.",
          queries: { "{{instance}}": q.rate("process_cpu_seconds_total", byReplica) },
        }),
        graph({
          title: "Memory",
          description: "Resident. A kill for memory can lose the rotations that are in flight.",
          unit: "bytes",
          queries: { "{{instance}}": q.highest("process_resident_memory_bytes", byReplica) },
        }),
      ],
    ],
    Database: [
      [
        graph({
          title: "Reply to commit",
          description: "How long a new token exists only in memory: the window in which a crash loses it.",
          unit: "s",
          queries: {
            p50: q.quantile(0.5, "reply_to_commit_seconds"),
            p99: q.quantile(0.99, "reply_to_commit_seconds"),
          },
        }),
        graph({
          title: "Commit retries",
          description: "A replica above zero holds tokens that it cannot store. Do not kill it.",
          unit: "ops",
          queries: { "{{instance}}": q.rate("commit_retries_total", byReplica) },
        }),
        graph({
          title: "Pools",
          description: "On the busiest replica.",
          queries: {
            "{{pool}}: waiting": q.highest("db_pool_waiting", { by: "pool" }),
            "{{pool}}: in use": q.highest("db_pool_in_use", { by: "pool" }),
            "{{pool}}: size": q.highest("db_pool_size", { by: "pool" }),
          },
        }),
      ],
    ],
    Events: [
      [
        graph({
          title: "Outbox lag",
          description: "The age of the oldest event that a sink has not accepted.",
          unit: "s",
          queries: { "{{sink}}": q.highest("outbox_lag_seconds", { by: "sink" }) },
        }),
        graph({
          title: "Deliveries",
          description: "By sink and outcome.",
          unit: "ops",
          queries: { "{{sink}}: {{outcome}}": q.rate("deliveries_total", { by: "sink, outcome" }) },
        }),
        graph({
          title: "Failed for good",
          description: "`evergrant events resend` sends them again.",
          queries: { "{{sink}}": q.highest("failed_deliveries", { by: "sink" }) },
        }),
      ],
    ],
    Keys: [
      [
        graph({
          title: "KMS calls",
          description: "One for each tenant in use, on each replica, per keys.cacheFor. Empty with a key file.",
          unit: "ops",
          stacked: true,
          queries: { "{{operation}}: {{outcome}}": q.rate("kms_calls_total", { by: "operation, outcome" }) },
        }),
        graph({
          title: "KMS answer time",
          description: "Empty with a key file.",
          unit: "s",
          queries: { p99: q.quantile(0.99, "kms_call_duration_seconds") },
        }),
        graph({
          title: "Key failures",
          description: "Keys that could not be loaded or made, by reason.",
          unit: "ops",
          stacked: true,
          queries: { "{{reason}}": q.rate("key_failures_total", { by: "reason" }) },
        }),
        graph({
          title: "Unfinished key rotation",
          description: "How long the oldest replaced data key has been waiting to be destroyed.",
          unit: "s",
          queries: { oldest: q.highest("key_rotation_unfinished_seconds") },
        }),
      ],
    ],
  },
};
