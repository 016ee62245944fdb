import { type Board, graph } from "./panels.ts";
import { ofFarm as q } from "./queries.ts";
import { backlog, headline, renewals } from "./shared.ts";

const byVendor = { by: "vendor" };

export const fleet: Board = {
  name: "fleet",
  title: "the fleet",
  rows: {
    ...headline(q),
    "The objective": [
      [
        graph({
          title: "Token freshness",
          description: "Of the grants that are alive, the share whose token has not lapsed.",
          unit: "percentunit",
          queries: {
            "{{vendor}}": q.share("tokens_fresh", "tokens_lapsed", "vendor"),
            objective: q.highest("objective_ratio"),
          },
        }),
        graph({
          title: "Subscription liveness",
          description: "Of the subscriptions that the farm is keeping, the share that is registered at the vendor.",
          unit: "percentunit",
          queries: {
            "{{vendor}}": q.share("subscriptions_live", "subscriptions_lapsed", "vendor"),
            objective: q.highest("objective_ratio"),
          },
        }),
        graph({
          title: "Time to the next lapse",
          description: "A line that keeps falling is a vendor whose renewals have stopped.",
          unit: "s",
          queries: { "{{vendor}}": `${q.lowest("next_lapse_seconds", byVendor)} < Inf` },
        }),
      ],
    ],
    Connections: [
      [
        graph({
          title: "Connections",
          description: "By status.",
          stacked: true,
          queries: { "{{status}}": q.total("connections", { by: "status" }) },
        }),
        graph({
          title: "Why users must reconnect",
          description: "Dead grants by cause. rotation_lost is the only one that is not the vendor's or user's doing.",
          stacked: true,
          queries: { "{{cause}}": q.total("connections", { by: "cause", where: 'status="reauth_required"' }) },
        }),
        graph({
          title: "Degraded connections",
          description: "By vendor. No user is asked to reconnect for these.",
          stacked: true,
          queries: { "{{vendor}}": q.total("connections", { ...byVendor, where: 'status="degraded"' }) },
        }),
      ],
    ],
    Renewals: [
      [
        renewals(q, "outcome"),
        graph({
          title: "Lateness, 99th percentile",
          description: "From when a renewal was due until a worker claimed it.",
          unit: "s",
          queries: { "{{vendor}}": q.quantile(0.99, "renewal_lateness_seconds", "vendor") },
        }),
        backlog(q, "vendor"),
      ],
    ],
  },
};
