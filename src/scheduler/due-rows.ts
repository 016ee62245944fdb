import type { Queryable } from "../db/database.ts";
import { isoTime } from "../support/time.ts";
import type { QueuedTicket, Route } from "./work.ts";

export interface Taking {
  limit: number;
  /** Rows handed to the queue before this are handed over again: the queue may have lost them. */
  requeueBefore: number;
  mayTakeOver: boolean;
}

// A replica that has only just started declines a dead one's claim, so that is offered again at once: its grace is running.
const DUE = `vendor = $1 and site = $2 and due_at <= now()
  and (queued_at is null or queued_at < $3 or (lease_until is not null and queued_at < now() - interval '500 ms'))
  and (lease_until is null or ($4 and lease_until < now()))`;

// A hand-off that a crash forgets is made again, so it need not compete with the commits for the disk.
const NO_WAIT_FOR_DISK = "set_config('synchronous_commit', 'off', true)";

/** More due rows than this, on a route that is on time, are the start of a backlog. */
const FEW = 40;

function valuesOf(route: Route, { requeueBefore, mayTakeOver, limit }: Taking): unknown[] {
  return [route.vendor, route.site, isoTime(requeueBefore), mayTakeOver, limit];
}

/** Hands over due rows; `which` adds conditions and an order. */
export async function take(db: Queryable, route: Route, taking: Taking, which: string): Promise<QueuedTicket[]> {
  const rows = await db.query<Pick<QueuedTicket, "id" | "keyId" | "attempt" | "urgent">>(
    `with taken as (
       update ${route.table} set queued_at = now()
       where id = any(array(select id from ${route.table} t where ${DUE} ${which} limit $5 for no key update skip locked))
       returning id, key_id, attempt, lease_until is not null or in_doubt as urgent, deadline
     ) select id, key_id, attempt, urgent from taken, ${NO_WAIT_FOR_DISK} order by deadline`,
    valuesOf(route, taking),
  );
  return rows.map((row) => ({ kind: route.kind, vendor: route.vendor, site: route.site, ...row }));
}

/** Marks due rows as handed over. When they do not all fit, the nearest deadlines go first. */
export async function takeDue(db: Queryable, route: Route, taking: Taking): Promise<QueuedTicket[]> {
  // Each order is cheap only in its own case: by deadline, a scan for a few due rows would read the whole route.
  const [found] = await db.query<{ count: number }>(
    `select count(*) from (select from ${route.table} where ${DUE} order by due_at limit $5 + 1) due`,
    valuesOf(route, taking),
  );
  if (!found?.count) return [];
  return take(db, route, taking, found.count > taking.limit ? "order by deadline" : "order by due_at");
}

/** As `takeDue`, for a route that is on time: its few due rows are taken without a count. */
export async function takeJustDue(db: Queryable, route: Route, taking: Taking): Promise<QueuedTicket[]> {
  if (taking.limit < 10 * FEW) return takeDue(db, route, taking);
  const first = await take(db, route, { ...taking, limit: FEW }, "order by due_at");
  if (first.length < FEW) return first;
  return [...first, ...(await takeDue(db, route, { ...taking, limit: taking.limit - FEW }))];
}
