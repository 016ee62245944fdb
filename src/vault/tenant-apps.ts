import { Parameters } from "../db/batch.ts";
import type { Queryable } from "../db/database.ts";
import { ok } from "../support/result.ts";
import { Secret } from "../support/secret.ts";
import type { OAuthApp } from "../vendors/grant.ts";
import { type Actor, tenantEntry } from "./audit.ts";
import type { RecordName } from "./data-key.ts";
import { type KeyResult, keyFailure } from "./key-failure.ts";
import type { SealedTable } from "./sealed-table.ts";
import type { Vault } from "./vault.ts";
import { withTenantKey } from "./with-tenant-key.ts";

export const TENANT_APPS: SealedTable = { table: "tenant_apps", identity: ["vendor"], leased: false };

export interface TenantAppName {
  tenant: string;
  vendor: string;
}

export interface SealedTenantApp extends TenantAppName {
  keyId: number;
  sealed: Buffer;
}

/** All that can be read back. */
export interface TenantAppSummary extends TenantAppName {
  clientId: string;
  updatedAt: number;
}

const SUMMARY = "tenant, vendor, client_id, updated_at";
const recordName = (vendor: string): RecordName => [TENANT_APPS.table, vendor];

function serialize(app: OAuthApp): Secret {
  return new Secret(
    JSON.stringify({ ...app, clientSecret: app.clientSecret?.reveal(), privateKey: app.privateKey?.reveal() }),
  );
}

function parse(plaintext: Secret): OAuthApp {
  const { clientSecret, privateKey, ...rest } = JSON.parse(plaintext.reveal());
  return {
    ...rest,
    clientSecret: Secret.from(clientSecret),
    ...(privateKey && { privateKey: new Secret(privateKey) }),
  };
}

export async function openTenantApp(vault: Vault, row: SealedTenantApp): Promise<KeyResult<OAuthApp>> {
  const key = await vault.key(row.keyId);
  if (!key.ok) return key;
  const plaintext = key.value.tenant === row.tenant && key.value.open(recordName(row.vendor), row.sealed);
  if (plaintext) return ok(parse(plaintext));
  return keyFailure("record_damaged", `The tenant's own app for ${row.vendor} is damaged. Store it again.`);
}

export async function findTenantApp(
  db: Queryable,
  vault: Vault,
  tenant: string,
  vendor: string,
): Promise<KeyResult<OAuthApp | null>> {
  const [row] = await db.query<SealedTenantApp>(
    "select tenant, vendor, key_id, sealed from tenant_apps where tenant = $1 and vendor = $2",
    [tenant, vendor],
  );
  return row ? openTenantApp(vault, row) : ok(null);
}

export function listTenantApps(db: Queryable, tenant: string): Promise<TenantAppSummary[]> {
  return db.query<TenantAppSummary>(`select ${SUMMARY} from tenant_apps where tenant = $1 order by vendor`, [tenant]);
}

export function storeTenantApp(
  db: Queryable,
  vault: Vault,
  { tenant, vendor, app }: TenantAppName & { app: OAuthApp },
  actor: Actor,
): Promise<KeyResult<TenantAppSummary & { created: boolean }>> {
  return withTenantKey(vault, tenant, async (key) => {
    const sealed = key.seal(recordName(vendor), serialize(app));
    const parameters = new Parameters(tenant, vendor, app.clientId, key.id, sealed);
    const entry = { ...tenantEntry(tenant, "app.store", actor), vendor };
    const [row] = await db.query<TenantAppSummary & { created: boolean }>(
      `with audited as (${vault.audit.insertSql(parameters, [entry])})
       insert into tenant_apps (tenant, vendor, client_id, key_id, sealed) values ($1, $2, $3, $4, $5)
       on conflict (tenant, vendor) do update set client_id = $3, key_id = $4, sealed = $5, updated_at = now()
       returning ${SUMMARY}, xmax = 0 as created`,
      parameters.values,
    );
    return row as TenantAppSummary & { created: boolean };
  });
}

/** False when there was none. */
export async function removeTenantApp(
  db: Queryable,
  vault: Vault,
  { tenant, vendor }: TenantAppName,
  actor: Actor,
): Promise<boolean> {
  const parameters = new Parameters(tenant, vendor);
  const entry = { ...tenantEntry(tenant, "app.remove", actor), vendor };
  const removed = await db.query(
    `with removed as (delete from tenant_apps where tenant = $1 and vendor = $2 returning 1)
     ${vault.audit.insertSql(parameters, [entry], "exists (select from removed)")} returning id`,
    parameters.values,
  );
  return removed.length > 0;
}
