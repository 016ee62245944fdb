import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createWriteStream, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import pg from "pg";
import { API_KEY, AS_BUILT, apiOf, runProgram, until } from "../test/support/replica.ts";
import { freePort, scratchFolder, startPostgres, startRedis } from "../test/support/servers.ts";
import { refreshTokenOf } from "./vendor.ts";

/** Durable, as in production; sized as a small server would be. */
const POSTGRES = { shared_buffers: "1GB", max_wal_size: "8GB", shared_preload_libraries: "pg_stat_statements" };
const REPORT_USAGE = `data:text/javascript,process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS))`;

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** A process's CPU seconds and resident megabytes, from Linux's /proc. */
export function usageOf(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13);
  const resident = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
  return { cpuSeconds: (Number(user) + Number(system)) / 100, megabytes: (Number(resident) * 1024) / 1e6 };
}

/** Postgres, Redis and a folder, and the farms that are measured on them. */
export async function startStand({ profile }) {
  const folder = scratchFolder();
  const [postgres, redis] = await Promise.all([startPostgres(POSTGRES), startRedis()]);
  const children = new Set();
  const server = new pg.Pool({ connectionString: postgres.url, max: 1 });
  await server.query("create extension pg_stat_statements");
  const program = profile ? ["--cpu-prof", `--cpu-prof-dir=${profile}`, ...AS_BUILT] : AS_BUILT;
  const scratch = (name) => join(folder.path, `${randomBytes(4).toString("hex")}-${name}`);

  function launch(args) {
    const log = scratch("log");
    const output = openSync(log, "a");
    const child = spawn(process.execPath, args, { stdio: ["ignore", output, output] });
    const exited = once(child, "exit").then(() => children.delete(child));
    children.add(child);
    async function stop(signal = "SIGTERM") {
      child.kill(signal);
      await exited;
      rmSync(log);
    }
    return { pid: child.pid, stop };
  }

  async function newDatabase() {
    const name = `bench_${randomBytes(4).toString("hex")}`;
    await server.query(`create database ${name}`);
    return Object.assign(new URL(postgres.url), { pathname: `/${name}` }).href;
  }

  async function newFarm(vendors, { queue = "redis" } = {}) {
    const [url, key, configFile] = [await newDatabase(), scratch("key"), scratch("config.yaml")];
    const listen = { api: `127.0.0.1:${await freePort()}`, public: `127.0.0.1:${await freePort()}` };
    const callers = [{ name: "bench", apiKey: API_KEY, roles: ["admin"] }];
    const onRedis = { queue: { redisUrl: redis.url, prefix: randomBytes(4).toString("hex") } };
    writeFileSync(key, randomBytes(32).toString("base64"), { mode: 0o600 });
    writeFileSync(
      configFile,
      JSON.stringify({
        database: { url },
        keys: { file: key },
        listen,
        callers,
        vendors,
        ...(queue === "redis" && onRedis),
      }),
    );
    const pool = new pg.Pool({ connectionString: url, max: 1, idleTimeoutMillis: 1000 }).on("error", () => {});

    return {
      configFile,
      sql: async (text, values) => (await pool.query(text, values)).rows,
      /** Imports `count` grants; `fields(n)` names the tenant and may add to the row. */
      async load({ count, vendor, fields }) {
        function* lines() {
          for (let n = 0; n < count; n++) {
            yield `${JSON.stringify({ vendor, account: `user-${n}@example.com`, refreshToken: refreshTokenOf(n), ...fields(n) })}\n`;
          }
        }
        const file = scratch("grants.jsonl");
        await pipeline(lines(), createWriteStream(file));
        const began = performance.now();
        const run = runProgram(["import", file, "--config", configFile], {
          program: ["--import", REPORT_USAGE, ...AS_BUILT],
        });
        if ((await run.exited) !== 0) throw new Error(`the import failed: ${run.output.slice(-1000)}`);
        rmSync(file);
        const megabytes = (Number(/^peak (\d+)$/m.exec(run.output)[1]) * 1024) / 1e6;
        return { perSecond: (count * 1000) / (performance.now() - began), megabytes };
      },
      async serve(roles = "api,public,scheduler,worker") {
        const daemon = launch([...program, "serve", "--config", configFile, "--roles", roles]);
        const api = apiOf(`http://${listen.api}`);
        await until("the daemon is ready", async () => (await api.probe("/readyz")) === 200);
        return { ...daemon, ...api };
      },
    };
  }

  return {
    redis,
    program,
    launch,
    newDatabase,
    newFarm,
    sql: async (text) => (await server.query(text)).rows,
    async close() {
      for (const child of children) child.kill("SIGKILL");
      await server.end();
      await Promise.all([postgres.close(), redis.close()]);
      folder.remove();
    },
  };
}
