import type { Config } from "../../app/config.ts";
import { hasEmbeddedData } from "../../app/embedded/access.ts";
import { openStorage } from "../../app/storage.ts";
import { Database, type Queryable } from "../../db/database.ts";
import { decryptIfAge } from "../../importer/age.ts";
import { type Destination, intoFarm, rehearsal } from "../../importer/destination.ts";
import { openInput } from "../../importer/files.ts";
import { type ImportTally, importGrants } from "../../importer/import-grants.ts";
import { namingFrom } from "../../importer/naming.ts";
import type { BadRow } from "../../importer/read/record.ts";
import { summaryOf } from "../../importer/summary.ts";
import { counted } from "../../support/text.ts";
import { createLogger } from "../../telemetry/logger.ts";
import { print, printJson } from "../print.ts";
import { keepHeapSmall } from "../process.ts";
import { Progress } from "../progress.ts";
import { commandLineActor } from "./actor.ts";
import { withOpenFarm } from "./open-farm.ts";

const MOST_BAD_ROWS_IN_JSON = 1000;

interface ImportFlags {
  vendor?: string[];
  tenant?: string;
  dryRun?: boolean;
  overwrite?: boolean;
  announce?: boolean;
  encoding?: string;
  identity?: string;
  json?: boolean;
}

export async function runImport(config: Config, file: string, flags: ImportFlags): Promise<void> {
  keepHeapSmall();
  const { dryRun = false, overwrite = false } = flags;
  const { vendors } = config;
  const naming = namingFrom(flags, vendors);
  const input = openInput(file);
  const progress = new Progress();
  const badRows: BadRow[] = [];
  let stored = 0;

  const importInto = (destination: Destination): Promise<ImportTally> =>
    importGrants({
      bytes: decryptIfAge(input.bytes, flags.identity),
      encoding: flags.encoding,
      naming,
      vendors,
      destination,
      onNote: (note) => progress.print(note),
      onBadRow({ line, reason }) {
        if (badRows.length < MOST_BAD_ROWS_IN_JSON) badRows.push({ line, reason });
        progress.print(`line ${line}: ${reason}`);
      },
      onProgress({ rows, created, replaced }) {
        stored = dryRun ? 0 : created + replaced;
        progress.showRows(rows, input.share());
      },
    }).finally(() => progress.clear());

  const importing = dryRun
    ? withExistingDatabase(config, (db) => importInto(rehearsal(db, vendors, overwrite)))
    : withOpenFarm(config, ({ db, intake }) =>
        importInto(intoFarm(db, intake, { overwrite, unannounced: !flags.announce, ...commandLineActor() })),
      );
  const tally = await importing.catch((error) => {
    if (stored > 0) progress.print(`Stopped after storing ${counted(stored, "grant")}. A second run adds the rest.`);
    throw error;
  });

  if (flags.json) printJson({ dryRun, ...tally, badRows });
  else print(summaryOf(tally, { dryRun }));
  if (tally.refused > 0) process.exitCode = 1;
}

/** Creates and migrates nothing: `work` gets null where no farm has been set up yet. */
async function withExistingDatabase<T>(config: Config, work: (db: Queryable | null) => Promise<T>): Promise<T> {
  if (!config.database.url && !hasEmbeddedData(config.dataDir)) return work(null);
  const storage = await openStorage(config);
  const db = new Database({ url: storage.databaseUrl, log: createLogger("silent") });
  try {
    const tables = await db.query("select where to_regclass('connections') is not null");
    return await work(tables.length > 0 ? db : null);
  } finally {
    await db.close();
    await storage.close();
  }
}
