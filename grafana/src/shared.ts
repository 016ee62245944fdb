// The panels that stand on more than one dashboard.
import { graph, type Panel, stat } from "./panels.ts";
import type { Queries } from "./queries.ts";

/** The first row of every dashboard. */
export function headline(q: Queries): Record<string, Panel[][]> {
  return {
    "Is any customer disconnected, or about to be?": [
      [
        stat({
          title: "Must reconnect",
          description: "Dead grants. Only their users can mend them.",
          query: q.total("connections", { where: 'status="reauth_required"' }),
          alarm: { colour: "orange" },
        }),
        stat({
          title: "Lapsed tokens",
          description: "Tokens that have run out while the farm is still trying to renew them.",
          query: q.total("tokens_lapsed"),
          alarm: { colour: "red" },
        }),
        stat({
          title: "Silent subscriptions",
          description: "Subscriptions that have run out or have failed. A vendor that offers none shows 0.",
          query:
            `${q.total("subscriptions_lapsed")} + ${q.total("subscriptions", { where: 'status="failed"' })}` +
            ` or 0 * ${q.total("tokens_fresh")}`,
          alarm: { colour: "red" },
        }),
        stat({
          title: "Failing to renew",
          description: "Degraded connections. Each works until its token lapses, and the farm keeps trying.",
          query: q.total("connections", { where: 'status="degraded"' }),
          alarm: { colour: "orange" },
        }),
        stat({
          title: "Most overdue",
          description: "How long the oldest unfinished renewal has been due.",
          unit: "s",
          query: q.highest("oldest_overdue_seconds"),
          alarm: { colour: "red", from: 60 },
        }),
        stat({
          title: "Next lapse in",
          description: "If nothing more were renewed. In good health, at least a sixth of the shortest lifetime.",
          unit: "s",
          query: q.lowest("next_lapse_seconds"),
        }),
      ],
    ],
  };
}

export function renewals(q: Queries, ...labels: string[]): Panel {
  const legend = labels.map((label) => `{{${label}}}`).join(": ");
  return graph({
    title: "Renewals",
    description: "Refreshes and re-arms, by how they ended.",
    unit: "ops",
    stacked: true,
    queries: { [legend]: q.rate("renewals_total", { by: labels.join(", ") }) },
  });
}

export function backlog(q: Queries, by: string): Panel {
  return graph({
    title: "Backlog",
    description: "Renewals that are due and have not ended.",
    stacked: true,
    queries: { [`{{${by}}}`]: q.total("renewals_overdue", { by }) },
  });
}
