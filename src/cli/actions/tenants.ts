import { createInterface } from "node:readline";
import type { Farm } from "../../app/farm.ts";
import { Shredder } from "../../jobs/keys/shredder.ts";
import { OperatorError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { isoTime } from "../../support/time.ts";
import { findTenants } from "../../vault/tenant-keys.ts";
import { type Output, print, printJson, printTable } from "../print.ts";
import { withProgress } from "../progress.ts";
import { commandLineActor } from "./actor.ts";

interface TenantRow {
  tenant: string;
  opaqueId: string;
  connections: number;
  createdAt: number;
  shredding: boolean;
}

export async function list({ db }: Farm, { json }: Output): Promise<void> {
  const rows = await db.query<TenantRow>(
    `select name as tenant, opaque_id, created_at, shredding_since is not null as shredding,
            (select count(*) from connections where tenant = name) as connections
     from tenants order by name`,
  );
  const tenants = rows.map((row) => ({ ...row, createdAt: isoTime(row.createdAt) }));
  if (json) return printJson(tenants);
  printTable(
    ["TENANT", "CONNECTIONS", "OPAQUE ID", "SINCE"],
    tenants.map((row) => [row.tenant, row.connections, row.opaqueId, row.shredding ? "being shredded" : row.createdAt]),
  );
}

async function confirm({ db }: Farm, name: string): Promise<void> {
  const [held] = await db.query<{ count: number }>("select count(*) from connections where tenant = $1", [name]);
  process.stderr.write(
    `This ends ${counted(held?.count ?? 0, "connection")} and destroys the keys of ${JSON.stringify(name)}. ` +
      "It cannot be undone.\nType the tenant's name to go on: ",
  );
  const input = createInterface({ input: process.stdin });
  const { value: answer } = await input[Symbol.asyncIterator]().next();
  input.close();
  if (answer === undefined) throw new OperatorError("\nNo answer, so nothing was shredded. A script passes --yes.", 2);
  if (answer !== name) throw new OperatorError("That is not the name, so nothing was shredded.");
}

interface ShredFlags {
  yes?: boolean;
  skipRevocation?: boolean;
  json?: boolean;
}

export async function shred(farm: Farm, name: string, { yes, skipRevocation, json }: ShredFlags): Promise<void> {
  const missing = new OperatorError(`There is no tenant ${JSON.stringify(name)}. Names are case sensitive.`);
  if (!(await findTenants(farm.db, [name]))[0]) throw missing;
  if (!yes) await confirm(farm, name);
  const [shredder, actor] = [new Shredder(farm), commandLineActor()];
  const tenant = await shredder.begin(name, actor);
  if (!tenant) throw missing;
  const result = await withProgress((show) =>
    shredder.finish(tenant, actor, {
      skipRevocation,
      onProgress: (ended) => show(`${counted(ended, "connection")} ended`),
    }),
  );
  if (!result.ok) {
    throw new OperatorError(
      `${result.failure}\nThe shred has begun, and a worker will finish it. To finish now, add --skip-revocation.`,
    );
  }
  const { connections, revoked } = result.value;
  if (json) return printJson({ tenant: name, ...result.value });
  print(`Shredded ${JSON.stringify(name)}: ${counted(connections, "connection")} erased, ${revoked} revoked.`);
  if (revoked < connections) print("The audit log names the grants that were not revoked at their vendors.");
}
