import { type Connection, isDead, nameOf } from "../connections/connection.ts";
import type { DatabaseClock } from "../db/clock.ts";
import type { Database, Queryable } from "../db/database.ts";
import { fail, ok, type Result } from "../support/result.ts";
import type { Actor } from "../vault/audit.ts";
import type { Vault } from "../vault/vault.ts";
import { withTenantKey } from "../vault/with-tenant-key.ts";
import type { CheckedRequest } from "./request.ts";
import { type SealedSecret, sealSecret } from "./secret.ts";
import { lockSubscriptions, saveSecret, saveSubscriptions } from "./store.ts";
import type { StoredSubscription } from "./subscription.ts";
import { afterGrantDied, afterPut, newSubscription, quietly } from "./transitions.ts";

const MOST_PER_CONNECTION = 1000;

export interface PutParts {
  db: Database;
  clock: DatabaseClock;
  vault: Vault;
}

export interface Put extends CheckedRequest {
  connection: Connection;
  name: string;
  actor: Actor;
}

export interface PutFailure {
  code: "not_found" | "conflict" | "too_many_subscriptions" | "key_unavailable";
  message: string;
}

type PutResult = Result<{ subscription: StoredSubscription; created: boolean }, PutFailure>;

interface Siblings {
  count: number;
  ownId: number | null;
  twin: string | null;
}

async function insert(transaction: Queryable, put: Put, secret: SealedSecret, now: number): Promise<number> {
  const { connection, name, spec, slot } = put;
  const { id, tenant, vendor, account, site } = connection;
  const [row] = await transaction.query<{ id: number }>(
    `insert into subscriptions (connection_id, tenant, vendor, account, site, name, kind, slot,
       key_id, sealed, secret_mac, ledger, status, status_since)
     values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, 'pending', now()) returning id`,
    [
      ...[id, tenant, vendor, account, site, name, spec.kind, slot],
      ...[secret.keyId, secret.sealed, secret.secretMac, JSON.stringify(newSubscription(spec, now).ledger)],
    ],
  );
  return row?.id ?? 0;
}

async function store(parts: PutParts, transaction: Queryable, put: Put, secret: SealedSecret): Promise<PutResult> {
  const { connection, name, spec, slot, actor } = put;
  const gone = fail<PutFailure>({ code: "not_found", message: "There is no such connection." });
  // The lock puts one connection's PUTs in a row, and keeps its status still until this one can be seen.
  const [owner] = await transaction.query<Pick<Connection, "status">>(
    "select status from connections where id = $1 and due_reason is distinct from 'removing' for no key update",
    [connection.id],
  );
  if (!owner) return gone;
  const [{ count, ownId, twin } = { count: 0, ownId: null, twin: null }] = await transaction.query<Siblings>(
    `select count(*), min(id) filter (where name = $2) as own_id, min(name) filter (where name <> $2 and slot = $3) as twin
     from subscriptions where connection_id = $1`,
    [connection.id, name, slot],
  );
  if (twin !== null) {
    const message = `The vendor could not tell this from the subscription "${twin}". Change that one, or delete it and wait until it has been stopped.`;
    return fail({ code: "conflict", message });
  }
  const now = parts.clock.now();
  let [row] = ownId === null ? [] : await lockSubscriptions(transaction, "id", [ownId]);
  const created = !row || row.status === "stopping";
  if (!row && count >= MOST_PER_CONNECTION) {
    const message = `A connection may have ${MOST_PER_CONNECTION} subscriptions. Delete one first.`;
    return fail({ code: "too_many_subscriptions", message });
  }
  if (!row) [row] = await lockSubscriptions(transaction, "id", [await insert(transaction, put, secret, now)]);
  if (!row) return gone;

  const asked = afterPut(row, spec, now);
  if (asked === row && !created) return ok({ subscription: row, created });
  if (asked !== row) {
    await transaction.query("update subscriptions set (kind, slot, site) = ($2, $3, $4) where id = $1", [
      row.id,
      spec.kind,
      slot,
      connection.site,
    ]);
    // A secret that the farm chose outlasts a change of params, so that the receiver need not read it again.
    if (put.isSecretGiven || created || row.kind !== spec.kind) await saveSecret(transaction, row.id, secret);
  }
  const next = isDead(owner) ? afterGrantDied(asked, now) : asked;
  const [subscription] = await saveSubscriptions(transaction, [{ row, ...quietly(next) }], now);
  const outcome = created ? "created" : "replaced";
  await parts.vault.audit.write(transaction, [
    { at: now, ...nameOf(connection), action: "subscribe", ...actor, outcome },
  ]);
  return subscription ? ok({ subscription, created }) : gone;
}

/** Stores what the user wants. The scheduler takes it to the vendor. */
export async function putSubscription(parts: PutParts, put: Put): Promise<PutResult> {
  const { db, vault } = parts;
  const { connection, name } = put;
  const stored = await withTenantKey(vault, connection.tenant, (key) => {
    const secret = sealSecret(vault, key, { ...nameOf(connection), name }, put.secret);
    return db.transaction((transaction) => store(parts, transaction, put, secret));
  });
  return stored.ok ? stored.value : fail({ code: "key_unavailable", message: stored.failure.message });
}
