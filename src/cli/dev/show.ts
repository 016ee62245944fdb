import { isAbsolute, relative } from "node:path";
import { originOf } from "../../app/config.ts";
import type { Farm } from "../../app/farm.ts";
import { shellWord } from "../../health/words.ts";
import { counted } from "../../support/text.ts";
import { SECOND, sleep } from "../../support/time.ts";
import { startLoop } from "../../telemetry/loop.ts";
import { print } from "../print.ts";
import type { Memory } from "./memory.ts";
import type { Narrator } from "./narrator.ts";
import type { Receiver } from "./receiver.ts";
import { isSample, SUBSCRIBING_TENANTS, seedConnections } from "./samples.ts";
import { playScenes } from "./scenes.ts";
import { rearmWatch, seedSubscriptions } from "./subscriptions.ts";
import { type SampleVendor, sampleName, TOKEN_SECONDS } from "./vendors.ts";

/** Summaries come quickly at first, and then leave the terminal to the events. */
const FIRST_SUMMARIES_MS = [12 * SECOND, 10 * SECOND, 20 * SECOND];
const REARM_WATCH_MS = 2 * SECOND;
const LATER_SUMMARIES_MS = 60 * SECOND;

/** All that surrounds the daemon. */
export interface Surroundings {
  configFile: string;
  memory: Memory;
  vendors: SampleVendor[];
  receiver: Receiver;
}

interface Show extends Surroundings {
  farm: Farm;
  narrator: Narrator;
}

function shortPath(path: string): string {
  const short = relative(process.cwd(), path);
  return short.startsWith("..") || isAbsolute(short) ? path : short || ".";
}

async function welcome({ farm, configFile, memory, vendors }: Show, isFirstRun: boolean): Promise<void> {
  const { listen, publicUrl, dataDir } = farm.config;
  const api = originOf(listen.api);
  const [{ connections = 0, subscriptions = 0 } = {}] = await farm.db.query<Record<string, number>>(
    "select (select count(*) from connections) as connections, (select count(*) from subscriptions) as subscriptions",
  );
  const fleet = `${counted(connections, "connection")} and ${counted(subscriptions, "push subscription")}`;
  const evergrant = process.env.npm_command ? "npx evergrant" : "evergrant";
  print(`
Evergrant ${isFirstRun ? "is renewing" : "carries on with"} ${fleet} at ${vendors.length} simulated vendors.
Their tokens live ${TOKEN_SECONDS} seconds.${isFirstRun ? "" : " What ran out while it was stopped is renewed first."}

  Status page  ${api.replace("//", `//status:${memory.readKey}@`)}/status
  API          ${api}  (see /openapi.json and /metrics)
  API key      ${memory.apiKey}
  Public URL   ${publicUrl}
  Data         ${shortPath(dataDir)}  (delete it to start afresh)

Try these in another terminal. Ctrl-C stops everything.

  curl -H "Authorization: Bearer ${memory.apiKey}" ${api}/v1/connections/${SUBSCRIBING_TENANTS[0]}/${sampleName("intuit")}/default
  ${evergrant} status --config ${shellWord(shortPath(configFile))}
`);
}

async function summariseUntil(stopping: AbortSignal, { narrator }: Show): Promise<void> {
  for (let told = 0; ; told += 1) {
    await sleep(FIRST_SUMMARIES_MS[told] ?? LATER_SUMMARIES_MS, stopping);
    if (stopping.aborted) return;
    narrator.summarise();
  }
}

export async function runShow(show: Show, stopping: AbortSignal): Promise<void> {
  const { farm, narrator, receiver, vendors } = show;
  const { clock, refresher, telemetry } = farm;
  refresher.on("committed", (committed) => narrator.refreshed(committed, clock.now()));
  receiver.on("event", (event) => {
    if (event.type === "connection.created" && isSample(event.data, vendors)) narrator.sampleAnnounced();
    else narrator.delivered(event);
  });
  const release = narrator.holdBack();
  const seeded = await seedConnections(farm, vendors);
  await seedSubscriptions(farm, seeded);
  await welcome(show, seeded.length > 0);
  release();

  const readRearmed = rearmWatch(farm);
  async function pass(): Promise<void> {
    for (const subscription of await readRearmed()) narrator.rearmed(subscription, clock.now());
  }
  const watch = startLoop({ name: "watching the subscriptions", everyMs: REARM_WATCH_MS, log: telemetry.log, pass });
  try {
    await Promise.all([playScenes(show, vendors, stopping), summariseUntil(stopping, show)]);
  } finally {
    await watch.stop();
  }
}
