import { type Board, graph } from "./panels.ts";
import { ofVendor as q } from "./queries.ts";
import { backlog, headline, renewals } from "./shared.ts";

export const vendor: Board = {
  name: "vendor",
  title: "one vendor",
  perVendor: true,
  rows: {
    ...headline(q),
    State: [
      [
        graph({
          title: "What holds it back",
          description: "1 while it applies.",
          queries: {
            "{{cause}}": q.highest("vendor_degraded", { by: "cause", where: 'cause!="throttled"' }),
            "waiting out a Retry-After": q.highest("vendor_throttled"),
            "verdicts held": q.highest("vendor_holding"),
            "paused by an operator": q.highest("vendor_paused"),
          },
        }),
        graph({
          title: "Connections",
          description: "By status and cause. Held verdicts are among the degraded.",
          queries: {
            "{{status}}: {{cause}}": q.total("connections", { by: "status, cause", where: 'status!="active"' }),
            active: q.total("connections", { where: 'status="active"' }),
            "verdict held": q.total("held_verdicts"),
          },
        }),
        graph({
          title: "Subscriptions",
          description: "By kind and status. Empty for a vendor that has none.",
          stacked: true,
          queries: { "{{kind}}: {{status}}": `${q.total("subscriptions", { by: "kind, status" })} > 0` },
        }),
      ],
    ],
    Renewals: [
      [
        renewals(q, "kind", "outcome"),
        graph({
          title: "The vendor's answer time",
          description: "Renewals a second are at most limits.concurrency divided by this.",
          unit: "s",
          queries: {
            "{{kind}} p50": q.quantile(0.5, "vendor_request_duration_seconds", "kind"),
            "{{kind}} p99": q.quantile(0.99, "vendor_request_duration_seconds", "kind"),
          },
        }),
        graph({
          title: "Grants that died",
          description: "By cause.",
          unit: "ops",
          stacked: true,
          queries: { "{{cause}}": q.rate("reauth_required_total", { by: "cause" }) },
        }),
      ],
      [
        backlog(q, "kind"),
        graph({
          title: "Lateness",
          description: "How late renewals were claimed, and how long the oldest unfinished one has been due.",
          unit: "s",
          queries: {
            "claimed, p99": q.quantile(0.99, "renewal_lateness_seconds"),
            oldest: q.highest("oldest_overdue_seconds"),
          },
        }),
        graph({
          title: "Throttling and odd replies",
          description: "Lane pauses call for lower limits. Unexplained replies call for an error rule in the profile.",
          unit: "ops",
          queries: {
            "lane pauses": q.rate("lane_pauses_total"),
            "unexplained replies": q.rate("unexplained_replies_total"),
          },
        }),
      ],
    ],
    Gateway: [
      [
        graph({
          title: "Calls",
          description: "By the class of the vendor's status, or the gateway's refusal. Empty until it is used.",
          unit: "reqps",
          stacked: true,
          queries: { "{{outcome}}": q.rate("gateway_requests_total", { by: "outcome" }) },
        }),
        graph({
          title: "Call duration",
          description: "To the reply's last byte, the vendor's time included.",
          unit: "s",
          queries: {
            p50: q.quantile(0.5, "gateway_request_duration_seconds"),
            p99: q.quantile(0.99, "gateway_request_duration_seconds"),
          },
        }),
      ],
    ],
  },
};
