import type { Config } from "../../app/config.ts";
import { type Farm, openFarm } from "../../app/farm.ts";
import { openStorage } from "../../app/storage.ts";
import { createLogger } from "../../telemetry/logger.ts";
import { createTelemetry } from "../../telemetry/telemetry.ts";

/** Opens the farm's database and keys for one command. No daemon has to be running. */
export async function withOpenFarm<T>(config: Config, work: (farm: Farm) => Promise<T>): Promise<T> {
  const storage = await openStorage(config);
  try {
    const farm = await openFarm(config, storage, createTelemetry(createLogger("error", process.stderr)));
    return await work(farm).finally(() => farm.close());
  } finally {
    await storage.close();
  }
}
