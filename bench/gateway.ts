import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Pool } from "undici";
import { API_KEY } from "../test/support/replica.ts";
import { startRig } from "../test/support/rig.ts";
import { sideBySide } from "./side-by-side.ts";

const CONNECTIONS = 64;
/** Turns are short because a shared machine changes its speed within seconds, which both sides must feel alike. */
const [TURNS, TURN_MS] = [16, 500];
const GRANTS = 10;

/** Closed-loop load. Any reply but a 200 ends the run, so that refusals cannot pass for speed. */
async function rateOf(pool, paths) {
  const headers = { authorization: `Bearer ${API_KEY}`, accept: "application/json" };
  const call = (path) =>
    new Promise((resolve, reject) => {
      pool.dispatch(
        { method: "GET", path, headers },
        {
          onRequestStart() {},
          onResponseStart: (_, status) => status === 200 || reject(new Error(`a call was answered with ${status}`)),
          onResponseEnd: resolve,
          onResponseError: (_, error) => reject(error),
        },
      );
    });
  const began = performance.now();
  let calls = 0;
  async function client() {
    while (performance.now() - began < TURN_MS) await call(paths[calls++ % paths.length]);
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, client));
  return (calls * 1000) / (performance.now() - began);
}

async function roundOf(pools, paths) {
  const rates = { ours: 0, baseline: 0 };
  for (let turn = 0; turn < TURNS; turn++) {
    for (const side of ["baseline", "ours"]) rates[side] += (await rateOf(pools[side], paths)) / TURNS;
  }
  return rates;
}

/** The load, the API, the bare proxy and the daemon are each a process. The first round is a warm-up. */
export async function gateway(stand, { rounds }) {
  const closers = [];
  async function startServer(...args) {
    const child = fork(fileURLToPath(new URL("gateway-servers.mjs", import.meta.url)), args, { execArgv: [] });
    closers.unshift(() => child.kill());
    return `http://127.0.0.1:${(await once(child, "message"))[0]}`;
  }
  try {
    const apiUrl = await startServer("api");
    const bare = await startServer("proxy", apiUrl);
    const vendors = { acme: { settings: { apiUrl } } };
    const rig = await startRig({ databaseUrl: await stand.newDatabase(), vendors, program: stand.program });
    closers.unshift(rig.close);
    const daemon = await rig.spawn();
    closers.unshift(() => daemon.stop("SIGTERM"));
    const warm = { accessToken: "warm", expiresAt: new Date(Date.now() + 3_600_000).toISOString() };
    const paths = (await daemon.connectMany(GRANTS, "acme", warm)).map(
      ({ path }) => `/v1/proxy/${path}/v1/items?page=1`,
    );

    const [baseline, ours] = [bare, daemon.origin].map((origin) => new Pool(origin, { connections: CONNECTIONS }));
    closers.unshift(() => Promise.all([baseline.destroy(), ours.destroy()]));
    const runs = [];
    for (let round = 0; round <= rounds; round++) runs.push(await roundOf({ baseline, ours }, paths));
    return [sideBySide("gateway requests a second", runs.slice(1), 0.6)];
  } finally {
    for (const close of closers) await close();
  }
}
