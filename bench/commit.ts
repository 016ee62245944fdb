import { sleep } from "../src/support/time.ts";
import { until } from "../test/support/replica.ts";
import { replyToCommit } from "./histogram.ts";
import { startVendor } from "./vendor.ts";

const [PER_SECOND, WARM_UP_S, MEASURED_S] = [370, 10, 15];

/** A million connections' rate on a small table: quick enough to tune with, where `fleet` has the figure that counts. */
export async function commit(stand) {
  const count = PER_SECOND * (WARM_UP_S + MEASURED_S);
  const vendor = await startVendor();
  const farm = await stand.newFarm({ acme: vendor.entry({ concurrency: 100, perSecond: 2000 }) });
  await farm.load({ count, vendor: "acme", fields: (n) => ({ tenant: `tenant-${n % 500}` }) });
  await farm.sql("update connections set due_at = now() + interval '4 s' + random() * $1 * interval '1 s'", [
    count / PER_SECOND,
  ]);
  await farm.sql("vacuum analyze");
  const daemon = await farm.serve();
  const scrape = async () => (await daemon.call("GET", "/metrics")).text;
  await until("the warm-up has ended", () => vendor.calls.length >= PER_SECOND * WARM_UP_S);
  const before = await scrape();
  await sleep(MEASURED_S * 1000);
  const after = await scrape();
  await daemon.stop().then(vendor.close);

  return [replyToCommit("reply to commit, small table", before, after)];
}
