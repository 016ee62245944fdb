import type { Farm } from "../../app/farm.ts";
import { OVERDUE_AFTER_MS } from "../../health/explain.ts";
import { relative } from "../../health/words.ts";
import { type VendorView, viewVendors } from "../../scheduler/vendor-view.ts";
import { counted, plainText } from "../../support/text.ts";
import { isoTime } from "../../support/time.ts";
import { type Output, print, printJson, printTable } from "../print.ts";

const COUNTS = ["total", "active", "degraded", "reauthRequired", "overdue"] as const;
type Counts = Record<(typeof COUNTS)[number], number>;

interface FarmStatus {
  at: string;
  connections: Counts;
  /** By status. */
  subscriptions: Record<string, number>;
  vendors: (VendorView & { connections: Counts })[];
  /** Vendors that have connections, which nothing renews because the config does not name them. */
  unconfiguredVendors: { vendor: string; connections: Counts }[];
  /** What an operator should know, most urgent first. */
  attention: string[];
}

const COUNTS_SQL = `
  select vendor, count(*) as total,
    count(*) filter (where status = 'active') as active,
    count(*) filter (where status = 'degraded') as degraded,
    count(*) filter (where status = 'reauth_required') as reauth_required,
    count(*) filter (where due_at < now() - $1 * interval '1 ms') as overdue
  from connections group by vendor order by vendor`;

function sum(rows: Counts[]): Counts {
  return Object.fromEntries(COUNTS.map((key) => [key, rows.reduce((total, row) => total + row[key], 0)])) as Counts;
}

function vendorTrouble(view: VendorView, now: number): string[] {
  const { vendor, status, cause, vendorError, degradedSince, throttledUntil, heldVerdicts } = view;
  const said = vendorError ? ` It said: ${plainText(vendorError, 300)}` : "";
  if (status === "paused")
    return [`${vendor} is paused, and its tokens run out: \`evergrant vendors resume ${vendor}\`.`];
  if (view.holdingVerdicts) {
    return [
      `${vendor} refuses many grants at once, and ${counted(heldVerdicts, "verdict is", "verdicts are")} held. Check ` +
        `its client id; if the refusals are real, run \`evergrant vendors release ${vendor}\`.${said}`,
    ];
  }
  const since = degradedSince ? ` It began ${relative(degradedSince, now)}.` : "";
  if (cause === "app_misconfigured")
    return [`${vendor} refuses the app: check vendors.${vendor} in the config.${since}${said}`];
  if (cause === "vendor_unavailable")
    return [`${vendor} is unavailable, and probes watch for its return.${since}${said}`];
  return throttledUntil ? [`${vendor} is throttling; renewals go on ${relative(throttledUntil, now)}.`] : [];
}

function needingAttention(status: Omit<FarmStatus, "attention">, now: number): string[] {
  const { vendors, unconfiguredVendors, connections, subscriptions } = status;
  const { overdue } = sum(vendors.filter(({ status }) => status === "active").map(({ connections }) => connections));
  const notes = [
    overdue > 0 &&
      `${counted(overdue, "renewal is", "renewals are")} over a minute late. Check that \`evergrant serve\` runs with ` +
        "the roles scheduler and worker, and reaches its queue; if so, the vendor's `limits` are too low.",
    ...vendors.flatMap((vendor) => vendorTrouble(vendor, now)),
    unconfiguredVendors.length > 0 &&
      `This config lacks vendors that have connections: ${unconfiguredVendors.map(({ vendor }) => vendor).join(", ")}. ` +
        "Check --config, or add them under `vendors`.",
    connections.reauthRequired > 0 &&
      `${counted(connections.reauthRequired, "connection needs its user", "connections need their users")}: ` +
        "`evergrant connections list --status reauth_required`.",
    subscriptions.failed && `${counted(subscriptions.failed, "subscription has", "subscriptions have")} failed.`,
  ];
  return notes.filter((note) => typeof note === "string");
}

async function readStatus(farm: Farm): Promise<FarmStatus> {
  const [views, rows, subscriptions] = await Promise.all([
    viewVendors(farm),
    farm.db.query<Counts & { vendor: string }>(COUNTS_SQL, [OVERDUE_AFTER_MS]),
    farm.db.query<{ status: string; count: number }>(
      "select status, count(*) from subscriptions where status <> 'stopping' group by 1 order by 1",
    ),
  ]);
  const now = farm.clock.now();
  const countsOf = (name: string): Counts => sum(rows.filter(({ vendor }) => vendor === name));
  const status = {
    at: isoTime(now),
    connections: sum(rows),
    subscriptions: Object.fromEntries(subscriptions.map(({ status, count }) => [status, count])),
    vendors: views.map((view) => ({ ...view, connections: countsOf(view.vendor) })),
    unconfiguredVendors: rows
      .filter(({ vendor }) => !farm.vendors.has(vendor))
      .map(({ vendor }) => ({ vendor, connections: countsOf(vendor) })),
  };
  return { ...status, attention: needingAttention(status, now) };
}

function printStatus(status: FarmStatus): void {
  const { connections, vendors, unconfiguredVendors, attention } = status;
  const { total, active, degraded, reauthRequired } = connections;
  print(`${counted(total, "connection")}: ${active} active, ${degraded} degraded, ${reauthRequired} to reconnect.`);
  const subscriptions = Object.entries(status.subscriptions);
  if (subscriptions.length > 0) {
    const all = subscriptions.reduce((total, [, count]) => total + count, 0);
    print(`${counted(all, "subscription")}: ${subscriptions.map(([state, count]) => `${count} ${state}`).join(", ")}.`);
  }
  const cells = (counts: Counts): number[] => [counts.active, counts.degraded, counts.reauthRequired, counts.overdue];
  const rows = [
    ...vendors.map(({ vendor, status: state, cause, connections, nextRenewalAt }) => [
      ...[vendor, cause ? `${state} (${cause})` : state, ...cells(connections)],
      relative(nextRenewalAt, Date.parse(status.at)),
    ]),
    ...unconfiguredVendors.map(({ vendor, connections }) => [vendor, "not in the config", ...cells(connections), null]),
  ];
  print();
  if (rows.length === 0) print("The config has no vendors.");
  else printTable(["VENDOR", "STATE", "ACTIVE", "DEGRADED", "REAUTH", "OVERDUE", "NEXT RENEWAL"], rows);
  print();
  print(attention.map((note) => `- ${note}`).join("\n") || "Nothing needs attention.");
}

export async function status(farm: Farm, { json }: Output): Promise<void> {
  (json ? printJson : printStatus)(await readStatus(farm));
}
