import type { Farm } from "../../app/farm.ts";
import { isDatabaseAway } from "../../db/database.ts";
import { describeEvent } from "../../events/describe.ts";
import type { PublicEvent } from "../../events/event.ts";
import { listFailed, resendFailed, viewOfFailed } from "../../events/failed-deliveries.ts";
import { cursorBeforeNewest, readFeed } from "../../events/feed.ts";
import { chooseSinks, sinksOf } from "../../events/sinks.ts";
import { OperatorError } from "../../support/errors.ts";
import { sleep } from "../../support/time.ts";
import { print, printJson, printTable } from "../print.ts";
import { stopRequested } from "../process.ts";

const PAGE = 500;
const POLL_MS = 500;

export interface Choice {
  sink?: string;
  tenant?: string;
  json?: boolean;
}

export type TailOptions = Omit<Choice, "sink"> & { last: number; follow: boolean };

const listOf = (name: string | undefined): string[] | null => (name === undefined ? null : [name]);

function printEvent(event: PublicEvent, json = false): void {
  print(json ? JSON.stringify(event) : `${event.timestamp}  ${event.type.padEnd(26)}  ${describeEvent(event)}`);
}

/** It only reads. Publishing from here would decide who gets an event by this command's config, not the daemon's. */
export async function tail({ db, hooks }: Farm, { tenant, last, follow, json }: TailOptions): Promise<void> {
  const stopping = new AbortController();
  void stopRequested().then(() => stopping.abort());
  let after = await cursorBeforeNewest(db, last, tenant ?? null);
  let isAway = false;

  while (!stopping.signal.aborted) {
    try {
      const page = await readFeed(db, hooks, { after, limit: PAGE, tenants: listOf(tenant) });
      if (!page.ok) throw new OperatorError("The feed went back, as after a restore. Run the command again.");
      for (const event of page.value.items) printEvent(event, json);
      after = page.value.next;
      isAway = false;
      if (page.value.items.length === PAGE) continue;
      if (!follow) return;
    } catch (error) {
      if (!follow || !isDatabaseAway(error)) throw error;
      if (!isAway) process.stderr.write("The database does not answer; waiting for it.\n");
      isAway = true;
    }
    await sleep(POLL_MS, stopping.signal);
  }
}

export async function showFailed(
  { db }: Farm,
  { sink, tenant, limit, json }: Choice & { limit: number },
): Promise<void> {
  const filter = { sinks: listOf(sink), tenants: listOf(tenant), eventIds: null };
  const rows = await listFailed(db, filter, { after: 0, limit: limit + 1 });
  const items = rows.slice(0, limit).map(viewOfFailed);
  const more = rows.length > limit;
  if (json) return printJson({ items, more });
  if (rows.length === 0) return print("No delivery has failed for good.");
  printTable(
    ["FAILED AT", "SINK", "EVENT", "TYPE", "ABOUT", "ATTEMPTS", "LAST ERROR"],
    items.map(({ failedAt, sink, eventId, type, tenant, vendor, account, attempts, lastError }) => {
      return [failedAt, sink, eventId, type, [tenant, vendor, account].filter(Boolean).join("/"), attempts, lastError];
    }),
  );
  if (more) print("There are more: raise --limit.");
}

export async function resend({ db, config }: Farm, eventIds: string[], { sink, tenant, json }: Choice): Promise<void> {
  const sinks = chooseSinks(sinksOf(config), sink);
  if (!sinks.ok) throw new OperatorError(sinks.failure, 2);
  const filter = { sinks: sinks.value, tenants: listOf(tenant), eventIds: eventIds.length > 0 ? eventIds : null };
  let resent = 0;
  for (let more = true; more; ) {
    const batch = await resendFailed(db, filter);
    resent += batch.resent;
    more = batch.more;
  }
  if (resent === 0 && filter.eventIds)
    throw new OperatorError("No configured sink has a failed delivery of that event.");
  if (json) printJson({ resent });
  else print(`Queued ${resent} ${resent === 1 ? "delivery" : "deliveries"} again.`);
}
