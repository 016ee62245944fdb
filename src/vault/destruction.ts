import { Parameters } from "../db/batch.ts";
import type { Queryable } from "../db/database.ts";
import { type Actor, tenantEntry } from "./audit.ts";
import type { SealedStore } from "./sealed-table.ts";
import { TENANT_COLUMNS, type Tenant } from "./tenant-keys.ts";
import type { Vault } from "./vault.ts";

const ERASE_BATCH = 1000;

/** The keyring may be another database, so its entries are erased after the commit that gave them up. */
export async function eraseDestroyedKeys(db: Queryable, vault: Vault): Promise<void> {
  const owed = await db.query<{ keyId: number; keyringId: string }>(
    `select key_id, keyring_id from destroyed_keys where keyring_id is not null limit ${ERASE_BATCH}`,
  );
  if (owed.length === 0) return;
  await vault.keyring.erase(owed.map(({ keyringId }) => keyringId));
  await db.query("update destroyed_keys set keyring_id = null where key_id = any($1)", [
    owed.map(({ keyId }) => keyId),
  ]);
}

/** No cache keeps a key for longer than a day, so by then every replica has dropped it anyway. */
export async function pruneDestroyedKeys(db: Queryable): Promise<void> {
  await db.query("delete from destroyed_keys where keyring_id is null and at < now() - interval '1 day'");
}

/**
 * From here on the tenant gets no new key or record, and some replica will finish the shred if the
 * caller has not within `resumeAfterMs`. Undefined when there is no such tenant.
 */
export async function beginShred(
  { db, vault }: SealedStore,
  name: string,
  actor: Actor,
  resumeAfterMs: number,
): Promise<Tenant | undefined> {
  const parameters = new Parameters(name, resumeAfterMs);
  const started = tenantEntry(name, "tenant.shred", actor, "started");
  const [tenant] = await db.query<Tenant>(
    `with marked as (
       update tenants set shredding_since = coalesce(shredding_since, now()), resume_at = now() + $2 * interval '1 ms'
       where name = $1 returning *
     ), audited as (${vault.audit.insertSql(parameters, [started], "exists (select from marked)")})
     select ${TENANT_COLUMNS} from marked`,
    parameters.values,
  );
  vault.forget(name);
  return tenant;
}

/** Destroys the keys of a tenant whose shred has begun, then erases its rows. `alsoErase` joins that transaction. */
export async function finishShred(
  { db, vault, sealedTables }: SealedStore,
  { name, opaqueId }: Tenant,
  actor: Actor,
  alsoErase: (transaction: Queryable) => Promise<void>,
): Promise<void> {
  await vault.keyring.eraseOwner(opaqueId);
  await db.transaction(async (transaction) => {
    // By opaque id, because another replica may have finished, and the name may be a new tenant's by now.
    const found = await transaction.query("select 1 from tenants where opaque_id = $1 for update", [opaqueId]);
    if (found.length === 0) return;
    // Writers of new rows wait on these locks, and then meet the foreign key.
    await transaction.query("select 1 from tenant_keys where tenant = $1 for update", [name]);
    for (const { table } of sealedTables) await transaction.query(`delete from ${table} where tenant = $1`, [name]);
    await alsoErase(transaction);
    await transaction.query(
      `with destroyed as (delete from tenant_keys where tenant = $1 returning id)
       insert into destroyed_keys (key_id) select id from destroyed`,
      [name],
    );
    await transaction.query("delete from tenants where name = $1", [name]);
    await vault.audit.write(transaction, [tenantEntry(name, "tenant.shred", actor)]);
  });
  vault.forget(name);
}
