import { loadConfig } from "../src/app/config.ts";
import { openFarm } from "../src/app/farm.ts";
import { openStorage } from "../src/app/storage.ts";
import { fleetCensus } from "../src/health/census.ts";
import { schedulerPass } from "../src/scheduler/scheduler.ts";
import { DAY, HOUR, MINUTE, sleep } from "../src/support/time.ts";
import { createLogger } from "../src/telemetry/logger.ts";
import { createTelemetry } from "../src/telemetry/telemetry.ts";
import { until } from "../test/support/replica.ts";
import { p99Under, replyToCommit } from "./histogram.ts";
import { median, usageOf } from "./stand.ts";
import { startVendor } from "./vendor.ts";

/** The mean time between renewals of a one-hour token. */
const CYCLE_MS = 45 * MINUTE;
const PER_TENANT = 20;
const PLACED = "x".repeat(200);

async function medianMs(work, before) {
  const taken = [];
  for (let n = 0; n < 40; n++) {
    await before?.();
    const began = performance.now();
    await work(n);
    taken.push(performance.now() - began);
  }
  return median(taken);
}

/** What each read costs on one farm. A pass hands 40 due rows to a lane that takes them and does nothing. */
async function openReads(farm, connections) {
  await farm.sql("vacuum analyze");
  const config = loadConfig(farm.configFile);
  const parts = await openFarm(config, await openStorage(config), createTelemetry(createLogger("error")));
  const feed = { waiting: async () => 0, add: async () => {} };
  const due = (at) =>
    farm.sql(
      `update connections set queued_at = null, due_at = ${at} where id in (select id from connections order by id limit 40)`,
    );
  const api = await farm.serve("api");
  const { next } = await api.get("/v1/connections?limit=1000");
  return {
    "a scheduler pass": () =>
      medianMs(
        () => schedulerPass({ ...parts, feed }),
        () => due("now()"),
      ),
    "a list page": () => medianMs(() => api.get(`/v1/connections?limit=100&after=${next}`)),
    "tenant health": () =>
      medianMs((n) => api.get(`/v1/tenants/tenant-${(n * 7919) % (connections / PER_TENANT)}/health`)),
    "a scrape": () => medianMs(() => api.get("/metrics")),
    "the census behind a scrape": () => medianMs(() => fleetCensus(parts.db)),
    close: () => Promise.all([due("now() + interval '1 day'"), parts.close(), api.stop()]),
  };
}

async function growth(small, large, rounds) {
  const rows = [];
  for (const read of Object.keys(small).filter((name) => name !== "close")) {
    const runs = [];
    for (let round = 0; round <= rounds; round++) runs.push([await small[read](), await large[read]()]);
    const [before, after] = [0, 1].map((side) => median(runs.slice(1).map((run) => run[side])));
    const figure = `${before.toFixed(1)} to ${after.toFixed(1)} ms: ${(after / before).toFixed(2)}x`;
    rows.push({ measure: `ten times the fleet: ${read}`, figure, target: "at most 1.5x", met: after <= 1.5 * before });
  }
  await Promise.all([small.close(), large.close()]);
  return rows;
}

async function bytesOf(farm, tables) {
  const [{ sum }] = await farm.sql(
    "select sum(pg_total_relation_size(name::regclass)) from unnest($1::text[]) as name",
    [tables],
  );
  return Number(sum);
}

/**
 * Gives each connection a random point in one renewal cycle, as in a farm that has run for a while, and answers with
 * the cycle's start. Those whose point falls after the measurement keep the one that the import gave them.
 */
async function spread(farm, connections, minutes) {
  const start = Date.now() + 25_000 + connections / 20;
  const offset = "(hashint8(id)::bigint & 2147483647) / 2147483648.0 * $2";
  await farm.sql(
    `update connections set (due_at, expires_at, deadline, issued_at, renewed_at) = (
       select due, due + interval '15 min', due + interval '15 min', due - interval '45 min', due - interval '45 min'
       from (select $1::timestamptz + ${offset} * interval '1 ms' as due) point)
     where ${offset} < $3`,
    [new Date(start), CYCLE_MS, (minutes + 0.5) * MINUTE],
  );
  await farm.sql("vacuum analyze connections");
  await farm.sql("checkpoint");
  if (Date.now() > start - 5000) throw new Error("spreading the fleet took longer than its allowance");
  return start;
}

async function hold(farm, vendor, connections, minutes) {
  const start = await spread(farm, connections, minutes);
  const trail = () => Promise.all([bytesOf(farm, ["connection_history"]), bytesOf(farm, ["audit"])]);
  const trailBefore = await trail();
  await sleep(start - 8000 - Date.now());
  const daemon = await farm.serve();
  await until("the first renewal", () => vendor.calls.length > 0, 120);
  const scrape = async () => (await daemon.call("GET", "/metrics")).text;
  const [before, cpuBefore, memory] = [await scrape(), usageOf(daemon.pid).cpuSeconds, []];
  for (let sample = 0; sample < minutes * 4; sample++) {
    await sleep(15_000);
    await scrape();
    memory.push(usageOf(daemon.pid).megabytes);
  }
  const [after, cpu] = [await scrape(), (usageOf(daemon.pid).cpuSeconds - cpuBefore) / (minutes * 60)];
  const [{ lapsed }] = await farm.sql(
    "select count(*)::int as lapsed from connections where expires_at < now() or status <> 'active' or due_at < now() - interval '10 s'",
  );
  await daemon.stop();

  const lateness = p99Under(before, after, "evergrant_renewal_lateness_seconds");
  const fifth = Math.ceil(memory.length / 5);
  const [middle, end, peak] = [
    median(memory.slice(2 * fifth, 3 * fifth)),
    median(memory.slice(-fifth)),
    Math.max(...memory),
  ];
  const [history, audit] = (await trail()).map(
    (bytes, n) => ((bytes - trailBefore[n]) / vendor.calls.length) * (DAY / CYCLE_MS),
  );
  const rate = Math.round((vendor.calls.length * 1000) / (vendor.calls.at(-1) - vendor.calls[0]));
  const measure = `${connections.toLocaleString("en")} held for ${minutes} min`;
  return [
    { measure: `${measure}: load`, figure: `${rate} renewals a second, ${Math.round(cpu * 100)}% of a core` },
    { measure: `${measure}: p99 lateness`, figure: `under ${lateness} s`, target: "under 1 s", met: lateness <= 1 },
    {
      measure: `${measure}: lapsed, overdue or spent`,
      figure: `${lapsed + vendor.spentTokens}`,
      target: "0",
      met: lapsed + vendor.spentTokens === 0,
    },
    replyToCommit(`${measure}: reply to commit`, before, after),
    {
      measure: `${measure}: memory`,
      figure: `peak ${Math.round(peak)} MB; ${Math.round(middle)} midway, ${Math.round(end)} at the end`,
      target: "under 250 MB, flat",
      met: peak < 250 && end < middle * 1.1,
    },
    {
      measure: "bytes a day per hourly connection",
      figure: `${Math.round(history)} of history, ${Math.round(audit)} of audit`,
    },
  ];
}

/** The fleet beside a tenth of it: what reads cost at each size, and then the whole held under its own load. */
export async function fleet(stand, { scale, minutes, rounds }) {
  const connections = Math.round(1_000_000 * scale);
  const vendor = await startVendor();
  const vendors = { acme: vendor.entry({ concurrency: 100, perSecond: 2000 }) };
  const [tenth, farm] = [await stand.newFarm(vendors), await stand.newFarm(vendors)];
  const expiresAt = new Date(Date.now() + HOUR).toISOString();
  const fields = (n) => ({
    tenant: `tenant-${Math.floor(n / PER_TENANT)}`,
    accessToken: PLACED,
    expiresAt,
    scopes: ["read", "write"],
  });

  await tenth.load({ count: connections / 10, vendor: "acme", fields });
  const imported = await farm.load({ count: connections, vendor: "acme", fields });
  const loading = {
    measure: `importing ${connections.toLocaleString("en")} rows`,
    figure: `${Math.round(imported.perSecond)} a second, peak ${Math.round(imported.megabytes)} MB`,
    target: "5000 a second, under 300 MB",
    met: imported.perSecond >= 5000 && imported.megabytes < 300,
  };
  const reads = await growth(await openReads(tenth, connections / 10), await openReads(farm, connections), rounds);
  const stored = await bytesOf(farm, ["connections", "tenants", "tenant_keys", "keyring"]);
  const held = await hold(farm, vendor, connections, minutes).finally(vendor.close);
  return [
    loading,
    ...reads,
    ...held,
    { measure: "bytes per connection", figure: `${Math.round(stored / connections)}, with indexes` },
  ];
}
