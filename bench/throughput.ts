import { fileURLToPath } from "node:url";
import { until } from "../test/support/replica.ts";
import { sideBySide } from "./side-by-side.ts";
import { median } from "./stand.ts";
import { startVendor } from "./vendor.ts";

const GRANTS = 10_000;
const CONCURRENCY = 200;

/** By the vendor's clock, leaving out the first fifth, in which the process warms up. */
async function rateAt(vendor) {
  await until("every grant is renewed", () => vendor.calls.length >= GRANTS, 600);
  if (vendor.spentTokens > 0) throw new Error(`${vendor.spentTokens} spent tokens were presented`);
  return ((GRANTS * 0.8) / (vendor.calls[GRANTS - 1] - vendor.calls[GRANTS * 0.2])) * 1000;
}

async function baselineRate(stand) {
  const vendor = await startVendor();
  const setting = { databaseUrl: await stand.newDatabase(), redisPort: stand.redis.port, tokenUrl: vendor.tokenUrl };
  const script = fileURLToPath(new URL("baseline.ts", import.meta.url));
  const worker = stand.launch([
    "--import",
    "tsx",
    script,
    JSON.stringify({ ...setting, grants: GRANTS, concurrency: CONCURRENCY }),
  ]);
  return rateAt(vendor).finally(() => worker.stop("SIGKILL").then(vendor.close));
}

async function farmRate(stand, queue) {
  const vendor = await startVendor();
  const farm = await stand.newFarm({ acme: vendor.entry({ concurrency: CONCURRENCY, perSecond: 100_000 }) }, { queue });
  await farm.load({ count: GRANTS, vendor: "acme", fields: (n) => ({ tenant: `tenant-${n % 500}` }) });
  const daemon = await farm.serve();
  const rate = await rateAt(vendor).finally(() => daemon.stop().then(vendor.close));
  const [{ count }] = await farm.sql("select count(*) from connections where renewed_at is not null");
  if (Number(count) !== GRANTS) throw new Error(`only ${count} replies were stored`);
  return rate;
}

export async function throughput(stand, { rounds }) {
  const runs = [];
  for (let round = 0; round < rounds; round++)
    runs.push({ baseline: await baselineRate(stand), ours: await farmRate(stand, "redis") });
  return [sideBySide("renewals a second, Redis queue", runs, 1.5)];
}

export async function postgresQueue(stand, { rounds }) {
  const rates = [];
  for (let round = 0; round < rounds; round++) rates.push(await farmRate(stand, "postgres"));
  return [{ measure: "renewals a second, Postgres queue", figure: `${Math.round(median(rates))}` }];
}
