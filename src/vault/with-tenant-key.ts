import { isForeignKeyViolation } from "../db/database.ts";
import { ok } from "../support/result.ts";
import type { DataKey } from "./data-key.ts";
import type { KeyResult } from "./key-failure.ts";
import type { Vault } from "./vault.ts";

/** Runs a write under the tenant's newest key, and once more if that key has just been retired. */
export async function withTenantKey<Value>(
  vault: Vault,
  tenant: string,
  write: (key: DataKey) => Promise<Value>,
): Promise<KeyResult<Value>> {
  const attempt = async (): Promise<KeyResult<Value>> => {
    const key = await vault.currentKey(tenant);
    return key.ok ? ok(await write(key.value)) : key;
  };
  return attempt().catch((error) => {
    if (!isForeignKeyViolation(error)) throw error;
    vault.forget(tenant);
    return attempt();
  });
}
