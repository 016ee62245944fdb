import type { Farm } from "../../app/farm.ts";
import { inBatches, rotateNow } from "../../jobs/keys/rotate-now.ts";
import { OperatorError } from "../../support/errors.ts";
import { counted, plainText } from "../../support/text.ts";
import { DAY, HOUR, isoTime, MINUTE } from "../../support/time.ts";
import { describeKeys, type KeyStatus, verifyRecords } from "../../vault/inspection.ts";
import { rewrapKeys } from "../../vault/rewrap.ts";
import { tenantsWithKeysOlderThan } from "../../vault/rotation.ts";
import { allTenants, findTenants, type Tenant } from "../../vault/tenant-keys.ts";
import { type Output, print, printJson, printTable } from "../print.ts";
import { withProgress } from "../progress.ts";
import { commandLineActor } from "./actor.ts";

const PAGE = 500;

export interface RotateFlags extends Output {
  all?: boolean;
  olderThan?: number;
}

/** With no names, every tenant. */
async function tenantsNamed({ db }: Farm, names: string[]): Promise<Tenant[]> {
  if (names.length === 0) return allTenants(db);
  const unique = [...new Set(names)];
  return (await findTenants(db, unique)).map((tenant, index) => {
    if (tenant) return tenant;
    throw new OperatorError(`There is no tenant ${JSON.stringify(unique[index])}. Names are case sensitive.`);
  });
}

function ageOf(since: number): string {
  const ms = Math.max(0, Date.now() - since);
  if (ms >= DAY) return `${Math.floor(ms / DAY)}d`;
  return ms >= HOUR ? `${Math.floor(ms / HOUR)}h` : `${Math.floor(ms / MINUTE)}m`;
}

export async function status(farm: Farm, names: string[], { json }: Output): Promise<void> {
  const tenants = (await tenantsNamed(farm, names)).map(({ name }) => name);
  const keys: KeyStatus[] = [];
  await withProgress(async (show) => {
    for (let from = 0; from < tenants.length; from += PAGE) {
      keys.push(...(await describeKeys(farm, tenants.slice(from, from + PAGE))));
      show(`${from} of ${counted(tenants.length, "tenant")}`);
    }
  });
  const masters = await farm.vault.keyring.masterKeysInUse();
  const configured = farm.vault.masters.current.name;
  if (json) {
    const masterKeys = masters.map((use) => ({ ...use, oldestWrappedAt: isoTime(use.oldestWrappedAt) }));
    return printJson({ configured, masterKeys, keys });
  }
  printTable(
    ["TENANT", "VERSION", "STATE", "AGE", "RECORDS"],
    keys.map(({ tenant, version, state, master, createdAt, records }) => [
      tenant,
      version,
      master === null ? "not in the keyring" : state,
      ageOf(Date.parse(createdAt)),
      records,
    ]),
  );
  print();
  printTable(
    ["MASTER KEY", "KEYS", "OLDEST WRAP"],
    masters.map((use) => [use.master, use.keys, ageOf(use.oldestWrappedAt)]),
  );
  print(`\nNew keys are wrapped by ${configured}.`);
  if (masters.length > 1) print("More than one master key is in use: `evergrant keys rewrap` moves all to that one.");
}

export async function rotate(farm: Farm, names: string[], { olderThan, json }: RotateFlags): Promise<void> {
  const chosen = await (olderThan === undefined
    ? tenantsNamed(farm, names)
    : tenantsWithKeysOlderThan(farm.db, olderThan, null));
  const tenants = chosen.filter(({ shredding }) => !shredding);
  const result = await withProgress((show) =>
    rotateNow(farm, tenants, commandLineActor(), ({ rotated, resealed }) =>
      show(`${rotated} of ${counted(tenants.length, "key")} made, ${counted(resealed, "record")} re-encrypted`),
    ),
  );
  if (!result.ok) throw new OperatorError(`${result.failure.message}\nNothing is lost. Run the command again.`);
  const { rotated, resealed, unfinished } = result.value;
  if (json) printJson(result.value);
  else {
    print(`Made ${counted(rotated, "new key")} and re-encrypted ${counted(resealed, "record")}.`);
    for (const { tenant, reason } of unfinished) print(plainText(`${tenant} keeps an old key: ${reason}`, 1000));
    if (rotated > 0 && unfinished.length === 0) print("The old keys are destroyed.");
  }
  if (unfinished.length > 0) process.exitCode = 1;
}

export async function rewrap({ vault }: Farm, { json }: Output): Promise<void> {
  const result = await withProgress((show) =>
    rewrapKeys(vault, (done, total) => show(`${done} of ${counted(total, "key")}`)),
  );
  if (!result.ok) throw new OperatorError(`${result.failure.message}\nNothing is lost. Run the command again.`);
  const { master, rewrapped, failed } = result.value;
  const left = (await vault.keyring.masterKeysInUse()).filter((use) => use.master !== master);
  if (json) printJson({ ...result.value, left: left.map((use) => ({ master: use.master, keys: use.keys })) });
  else {
    print(`Rewrapped ${counted(rewrapped, "key")} under ${master}.`);
    for (const { owner, message } of failed) print(`The key of the tenant with the opaque id ${owner}: ${message}`);
    for (const use of left) print(`Keep ${use.master}: it still wraps ${counted(use.keys, "key")}.`);
    if (left.length === 0) print("No other master key is in use. keys.previous can be removed.");
  }
  if (left.length > 0) process.exitCode = 1;
}

export async function verify(farm: Farm, names: string[], { json }: Output): Promise<void> {
  const tenants = await tenantsNamed(farm, names);
  const actor = commandLineActor();
  let records = 0;
  const found = await withProgress((show) =>
    inBatches(tenants, ({ name }) =>
      verifyRecords(farm, name, actor, (count) => {
        records += count;
        show(`${counted(records, "record")} tried`);
      }),
    ),
  );
  const unreadable = found.flat();
  if (unreadable.length > 0) process.exitCode = 1;
  if (json) return printJson({ tenants: tenants.length, records, unreadable });
  if (unreadable.length > 0) {
    printTable(
      ["TENANT", "TABLE", "RECORD", "REASON"],
      unreadable.map(({ tenant, table, identity, reason }) => [tenant, table, identity.join("/"), reason]),
    );
    print();
    for (const [reason, message] of new Map(unreadable.map((one) => [one.reason, one.message]))) {
      print(`${reason}: ${message}`);
    }
  }
  print(
    `Opened ${records - unreadable.length} of ${counted(records, "record")} in ${counted(tenants.length, "tenant")}.`,
  );
}
