import { Parameters } from "../db/batch.ts";
import type { Database, Queryable } from "../db/database.ts";
import { DAY, isoTime } from "../support/time.ts";
import type { AuditEntry, AuditLog } from "../vault/audit.ts";
import type { SealedTable } from "../vault/sealed-table.ts";
import { type FlowFailure, type FlowOutcome, LAPSES, type Link, type LinkTerms } from "./link.ts";

export const SEALED_LINKS: SealedTable = { table: "connect_links", identity: ["id"], leased: false };

/** How long after its expiry a link's end can still be read. */
const KEPT_MS = DAY;
const SWEEP_BATCH = 1000;
const ACTIVE = "state in ('authenticating', 'exchanging')";
const FOR_A_GRANT = `not (wish @> '{"adminConsent": true}')`;
const SUPERSEDED: FlowFailure = { code: "superseded", detail: "a later flow began for the same connection" };

/** A reconnect link that is followed again finds its row, and gives it more time. */
export async function saveLink(
  db: Queryable,
  link: LinkTerms,
  keyId: number,
  audit: AuditLog,
  records: AuditEntry[] = [],
): Promise<void> {
  const { id, tenant, vendor, account, caller, wish, mends, expiresAt } = link;
  const parameters = new Parameters(id, tenant, vendor, account, caller, wish, mends, keyId, isoTime(expiresAt));
  await db.query(
    `with audited as (${audit.insertSql(parameters, records)})
     insert into connect_links (id, tenant, vendor, account, caller, wish, mends, key_id, expires_at)
     values ($1, $2, $3, $4, $5, $6, $7, $8, $9) on conflict (id) do update set expires_at = $9`,
    parameters.values,
  );
}

export function findLinks(db: Queryable, ids: string[]): Promise<Link[]> {
  return db.query<Link>("select * from connect_links where id = any($1::uuid[])", [ids]);
}

export async function findLink(db: Queryable, id: string): Promise<Link | undefined> {
  return (await findLinks(db, [id]))[0];
}

export async function findLinkByState(db: Queryable, stateHash: Buffer): Promise<Link | undefined> {
  return (await db.query<Link>("select * from connect_links where state_hash = $1", [stateHash]))[0];
}

export interface NewAttempt {
  stateHash: Buffer;
  keyId: number;
  sealed: Buffer;
  until: number;
}

/** Makes this the connection's one active flow. False while a code is being exchanged, and once the link is used. */
export function beginAttempt(db: Database, link: LinkTerms, attempt: NewAttempt): Promise<boolean> {
  const name = [link.tenant, link.vendor, link.account];
  return db.transaction(async (transaction) => {
    await transaction.query("select pg_advisory_xact_lock(hashtextextended($1, 0))", [`connect ${name.join("\n")}`]);
    const rivals = link.wish.adminConsent
      ? []
      : await transaction.query<{ id: string; busy: boolean }>(
          `select id, state = 'exchanging' and attempt_until > now() as busy from connect_links
           where (tenant, vendor, account) = ($1, $2, $3) and ${ACTIVE} and ${FOR_A_GRANT} for update`,
          name,
        );
    if (rivals.some(({ busy }) => busy)) return false;
    if (rivals.length > 0) {
      await transaction.query(
        "update connect_links set state = 'failed', failure = $2, sealed = null where id = any($1::uuid[])",
        [rivals.map(({ id }) => id), SUPERSEDED],
      );
    }
    const begun = await transaction.query(
      `update connect_links set state = 'authenticating', failure = null,
         state_hash = $2, key_id = $3, sealed = $4, attempt_until = $5
       where id = $1 and state <> 'completed' returning 1`,
      [link.id, attempt.stateHash, attempt.keyId, attempt.sealed, isoTime(attempt.until)],
    );
    return begun.length > 0;
  });
}

/** Spends `state`: true for one caller only, over all replicas. */
export async function claimAttempt(db: Queryable, stateHash: Buffer, until: number): Promise<boolean> {
  const claimed = await db.query(
    `update connect_links set state = 'exchanging', sealed = null, attempt_until = $2
     where state_hash = $1 and state = 'authenticating' and attempt_until > now() returning 1`,
    [stateHash, isoTime(until)],
  );
  return claimed.length > 0;
}

export async function failAttempt(
  db: Queryable,
  stateHash: Buffer,
  from: "authenticating" | "exchanging",
  failure: FlowFailure,
): Promise<void> {
  await db.query(
    "update connect_links set state = 'failed', failure = $3, sealed = null where state_hash = $1 and state = $2",
    [stateHash, from, failure],
  );
}

/** For a start that never reached the vendor. An attempt that is under way is left to run. */
export async function failStart(db: Queryable, id: string, failure: FlowFailure): Promise<void> {
  await db.query(
    "update connect_links set state = 'failed', failure = $2 where id = $1 and state in ('initiated', 'failed')",
    [id, failure],
  );
}

export async function completeLink(db: Queryable, id: string, outcome: FlowOutcome): Promise<void> {
  await db.query(
    "update connect_links set state = 'completed', outcome = $2, failure = null, sealed = null where id = $1",
    [id, outcome],
  );
}

/** Ends one batch of stale flows and deletes one of old links. */
export async function sweepLinks(db: Queryable): Promise<{ lapsed: Link[]; more: boolean }> {
  const lapsed = await db.query<Link>(
    `update connect_links set state = 'failed', failure = $1::jsonb -> state, sealed = null
     where id = any(array(select id from connect_links where ${ACTIVE} and attempt_until < now()
                          limit ${SWEEP_BATCH} for update skip locked))
     returning *`,
    [LAPSES],
  );
  const deleted = await db.query(
    `delete from connect_links
     where id = any(array(select id from connect_links where expires_at < now() - $1 * interval '1 ms'
                          limit ${SWEEP_BATCH} for update skip locked))
     returning 1`,
    [KEPT_MS],
  );
  return { lapsed, more: Math.max(lapsed.length, deleted.length) === SWEEP_BATCH };
}
