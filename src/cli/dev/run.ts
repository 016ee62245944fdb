import { Listener } from "../../api/listener.ts";
import { type Address, configPath, loadConfig } from "../../app/config.ts";
import { Daemon } from "../../app/daemon.ts";
import { packagedPostgres } from "../../app/embedded/binaries.ts";
import { freePort } from "../../app/embedded/processes.ts";
import { ROLES } from "../../app/feature.ts";
import { inDataDir } from "../../app/storage.ts";
import { createLogger } from "../../telemetry/logger.ts";
import { createTelemetry } from "../../telemetry/telemetry.ts";
import { print } from "../print.ts";
import { outliveStrayFailures } from "../process.ts";
import { ignoredSettings, readAsWritten, writeDevConfig } from "./config.ts";
import { claimDataDir, remember } from "./memory.ts";
import { Narrator } from "./narrator.ts";
import { Receiver } from "./receiver.ts";
import { runShow, type Surroundings } from "./show.ts";
import { type SampleVendor, startSampleVendors } from "./vendors.ts";

type Closers = (() => unknown)[];

/** A port in use is reported before anything in dataDir is touched. */
async function usable(setting: string, address: Address): Promise<Address> {
  if (address.port === 0) return { ...address, port: await freePort() };
  const listener = new Listener(setting, address);
  await listener.open();
  await listener.close();
  return address;
}

async function surround(configFlag: string | undefined, closers: Closers): Promise<Surroundings> {
  const path = configPath(configFlag);
  const own = loadConfig(path);
  const written = path === undefined ? {} : readAsWritten(path);
  const { dataDir } = own;
  const listen = {
    api: await usable("listen.api", own.listen.api),
    public: await usable("listen.public", own.listen.public),
  };
  await packagedPostgres();

  return inDataDir(dataDir, async () => {
    const memory = claimDataDir(dataDir);
    closers.push(() => remember(dataDir, { ...memory, lastRun: null }));
    print("Starting Evergrant with an embedded Postgres and simulated vendors...");
    const ignored = ignoredSettings(own);
    if (ignored.length > 0)
      print(`dev keeps its samples to itself, and does not use these from ${path}: ${ignored.join(", ")}.`);

    const vendors: SampleVendor[] = [];
    await startSampleVendors(dataDir, memory.ports, (vendor) => {
      vendors.push(vendor);
      closers.push(() => vendor.sandbox.close());
      memory.ports[vendor.dialect] = Number(new URL(vendor.sandbox.url).port);
    });
    const receiver = new Receiver(memory.webhookSecret);
    await receiver.open(await freePort(memory.ports.receiver));
    closers.push(() => receiver.close());
    memory.ports.receiver = receiver.port;
    remember(dataDir, memory);
    const configFile = writeDevConfig(own, written, { listen, memory, vendors, webhookUrl: receiver.eventsUrl });
    return { configFile, memory, vendors, receiver };
  });
}

/** The daemon that `serve` runs, on a config that names simulated vendors. It ends when `stopping` aborts. */
export async function runDev(configFlag: string | undefined, stopping: AbortSignal): Promise<void> {
  const closers: Closers = [];
  const narrator = new Narrator(print);
  const log = createLogger("warn", { write: (line) => narrator.logged(line) });
  outliveStrayFailures(log);
  try {
    if (stopping.aborted) return;
    const surroundings = await surround(configFlag, closers);
    const daemon = new Daemon(loadConfig(surroundings.configFile), ROLES, createTelemetry(log));
    closers.push(() => daemon.stop());
    const stopEarly = (): void => void daemon.stop().catch(() => {});
    stopping.addEventListener("abort", stopEarly);
    const farm = stopping.aborted ? undefined : await daemon.start();
    stopping.removeEventListener("abort", stopEarly);
    if (farm && !stopping.aborted) await runShow({ farm, narrator, ...surroundings }, stopping);
    print("\nStopping: calls in flight finish first.");
  } finally {
    for (const close of closers.reverse())
      await Promise.resolve()
        .then(close)
        .catch((error) => log.error({ error }, "a part did not stop cleanly"));
  }
  print("Stopped. The next start carries on with the same data.");
}
