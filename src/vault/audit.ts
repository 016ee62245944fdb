import { z } from "zod";
import { Batch, Parameters } from "../db/batch.ts";
import { blamesRow, type Queryable } from "../db/database.ts";
import { GroupWriter } from "../support/group-writer.ts";
import { isPlainText, plainText } from "../support/text.ts";
import { isoTime } from "../support/time.ts";
import type { AuditEntry, AuditKey } from "./audit-key.ts";

export type { AuditEntry };

export interface AuditRecord extends AuditEntry {
  id: number;
}

/** Who asked for something, and the id that follows the request through logs and records. */
export type Actor = Pick<AuditEntry, "caller" | "correlationId">;

export const AUDIT_COLUMNS = "at, tenant, vendor, account, action, caller, outcome, correlation_id";

const TEXT_FIELDS = ["tenant", "vendor", "account", "action", "caller", "outcome", "correlationId"] as const;

const storable = (text: string): string => (isPlainText(text) ? text : plainText(text, text.length));

/** As Postgres will give it back, so that the MAC holds and no odd character fails the commit around it. */
function asStored(entry: AuditEntry): AuditEntry {
  return {
    at: Math.floor(entry.at),
    tenant: storable(entry.tenant),
    vendor: entry.vendor && storable(entry.vendor),
    account: entry.account && storable(entry.account),
    action: storable(entry.action),
    caller: storable(entry.caller),
    outcome: storable(entry.outcome),
    correlationId: storable(entry.correlationId),
  };
}

/** Writers sign each record by itself and share nothing; the notary chains the records afterwards. */
export class AuditLog {
  readonly key: AuditKey;
  readonly #writer: GroupWriter<AuditEntry, void>;

  constructor(db: Queryable, key: AuditKey) {
    this.key = key;
    this.#writer = new GroupWriter<AuditEntry, void>({
      write: (entries) => this.write(db, entries).then(() => []),
      blamesItem: blamesRow,
    });
  }

  /** An INSERT, fit to be a CTE. `where` may name the records' columns. */
  insertSql(parameters: Parameters, entries: readonly AuditEntry[], where = "true"): string {
    if (entries.length === 0) return "select";
    const batch = new Batch(parameters);
    const records = entries.map(asStored);
    const texts = TEXT_FIELDS.map((field) =>
      batch.column(
        "text",
        records.map((record) => record[field]),
      ),
    );
    const at = batch.time(records.map(({ at }) => at));
    const mac = batch.bytes(records.map((record) => this.key.recordMac(record)));
    return `insert into audit (${AUDIT_COLUMNS}, mac)
      select * from (select ${at}, ${texts}, ${mac} from ${batch.rows()}) as entry (${AUDIT_COLUMNS}, mac) where ${where}`;
  }

  async write(db: Queryable, entries: readonly AuditEntry[]): Promise<void> {
    if (entries.length === 0) return;
    const parameters = new Parameters();
    await db.query(this.insertSql(parameters, entries), parameters.values);
  }

  /** Resolves once the record is durable. */
  record(entry: AuditEntry): Promise<void> {
    return this.#writer.submit(entry);
  }
}

/** An entry about a whole tenant rather than one connection. */
export function tenantEntry(tenant: string, action: string, actor: Actor, outcome = "ok"): AuditEntry {
  return { at: Date.now(), tenant, vendor: null, account: null, action, outcome, ...actor };
}

export interface AuditQuery {
  /** Null: every tenant. */
  tenants: readonly string[] | null;
  /** A record's id. */
  after?: number | null;
  limit: number;
}

/** Oldest first. */
export function listAudit(db: Queryable, { tenants, after, limit }: AuditQuery): Promise<AuditRecord[]> {
  const page = (where: string): string => `select id, ${AUDIT_COLUMNS} from audit where ${where} order by id limit $2`;
  if (tenants === null) return db.query<AuditRecord>(page("id > $1"), [after ?? 0, limit]);
  return db.query<AuditRecord>(
    `select page.* from unnest($3::text[]) as asked (name), lateral (${page("tenant = name and id > $1")}) as page
     order by id limit $2`,
    [after ?? 0, limit, [...new Set(tenants)]],
  );
}

export const auditView = z.object({
  id: z.int(),
  at: z.iso.datetime(),
  tenant: z.string(),
  vendor: z.string().nullable(),
  account: z.string().nullable(),
  action: z.string(),
  caller: z.string(),
  outcome: z.string(),
  correlationId: z.string(),
});

export const auditViewOf = (record: AuditRecord): z.output<typeof auditView> => ({ ...record, at: isoTime(record.at) });
