import { pipeline } from "node:stream/promises";
import type { Config } from "../../app/config.ts";
import { listConnections } from "../../connections/store.ts";
import { encryptorFor } from "../../importer/age.ts";
import { countTenantApps, exportGrants } from "../../importer/export-grants.ts";
import { writeWhole } from "../../importer/files.ts";
import { OperatorError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { printJson } from "../print.ts";
import { Progress } from "../progress.ts";
import { commandLineActor } from "./actor.ts";
import { withOpenFarm } from "./open-farm.ts";

export interface ExportFlags {
  recipient: string[];
  tenant?: string;
  output: string;
  json?: boolean;
}

export async function runExport(config: Config, { recipient, tenant, output, json }: ExportFlags): Promise<void> {
  const encrypt = await encryptorFor(recipient);
  const progress = new Progress();
  const tally = { exported: 0, unreadable: 0 };

  await withOpenFarm(config, async ({ db, vault }) => {
    if (tenant !== undefined && (await listConnections(db, { tenants: [tenant], limit: 1 })).length === 0) {
      throw new OperatorError(`The tenant "${tenant}" has no connections. Names are case sensitive.`);
    }
    const plaintext = exportGrants({
      db,
      vault,
      tenant,
      actor: commandLineActor(),
      onExported(count) {
        tally.exported += count;
        progress.showRows(tally.exported, null);
      },
      onUnreadable(name, reason) {
        tally.unreadable++;
        progress.print(`${name.tenant}/${name.vendor}/${name.account} was left out: ${reason}`);
      },
    });
    const writing =
      output === "-"
        ? pipeline(encrypt(plaintext), process.stdout, { end: false })
        : writeWhole(output, encrypt(plaintext));
    await writing.finally(() => progress.clear());

    const apps = await countTenantApps(db, tenant);
    if (apps > 0)
      progress.print(
        `Not in the export: tenants' own OAuth apps (${apps}). Store them in the new farm before it renews.`,
      );
  });

  if (json) printJson(tally);
  else
    progress.print(`Exported ${counted(tally.exported, "grant")}. A refresh from now on makes a grant's copy stale.`);
  if (tally.unreadable > 0) process.exitCode = 1;
}
