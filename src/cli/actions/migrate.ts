import type { Config } from "../../app/config.ts";
import { migrateStorage, openStorage } from "../../app/storage.ts";
import { type Output, print, printJson } from "../print.ts";

export async function migrate(config: Config, { json }: Output): Promise<void> {
  const storage = await openStorage(config);
  const applied = await migrateStorage(storage).finally(() => storage.close());
  if (json) printJson({ applied });
  else print(applied.length === 0 ? "The schema is up to date." : `Applied ${applied.join(", ")}.`);
}
