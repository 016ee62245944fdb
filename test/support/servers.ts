import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { findPostmaster } from "../../src/app/embedded/postmaster.ts";
import { dataFolderOf, prepareLocalPostgres } from "../../src/app/local-postgres.ts";
import { Secret } from "../../src/support/secret.ts";
import { sleep } from "../../src/support/time.ts";

export const isInstalled = (program) => spawnSync("sh", ["-c", `command -v ${program}`]).status === 0;

// Each test worker counts through a range of its own, so none takes a port that another has chosen but not yet bound.
const WORKER = Number(process.env.VITEST_POOL_ID);
const [FIRST_PORT, PORTS] = WORKER ? [10_000 + (WORKER % 10) * 2000, 2000] : [10_000, 20_000];
let turn = Math.floor(Math.random() * PORTS);

/** A port below the ephemeral range, so that no outgoing socket takes it while its server is down. */
export async function freePort() {
  for (;;) {
    const port = FIRST_PORT + (turn++ % PORTS);
    const server = createServer().listen(port, "127.0.0.1");
    const free = await once(server, "listening").then(Boolean, () => false);
    if (!free) continue;
    await once(server.close(), "close");
    return port;
  }
}

export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), "evergrant-test-"));
  chmodSync(path, 0o755);
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}

export async function untilListening(port) {
  for (let tries = 0; tries < 600; tries += 1) {
    const socket = connect(port, "127.0.0.1");
    const connected = await once(socket, "connect").then(Boolean, () => false);
    socket.destroy();
    if (connected) return;
    await sleep(50);
  }
  throw new Error(`nothing listens on port ${port}`);
}

const OLDEST_POSTGRES = 15;

/** The programs of the server that `pg_config` names, unless it is too old or only a client is installed. */
function installedPostgres() {
  const [folder, version] =
    spawnSync("pg_config", ["--bindir", "--version"], { encoding: "utf8" }).stdout?.split("\n") ?? [];
  const isUsable = Number(/\d+/.exec(version)) >= OLDEST_POSTGRES && existsSync(join(folder, "initdb"));
  return isUsable ? folder : undefined;
}

/** A Postgres server of the caller's own, which it may stop and start: the machine's build, or else the embedded one. */
export async function startPostgres(settings = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  const directory = join(folder.path, "postgres");
  const server = await prepareLocalPostgres({
    directory,
    port,
    password: new Secret("test"),
    settings,
    binaries: installedPostgres(),
  });
  // The server is in a process group of its own, which the Ctrl-C that ends a run does not reach.
  function abandon() {
    const postmaster = findPostmaster(dataFolderOf(directory));
    if (postmaster) process.kill(postmaster.pid, "SIGQUIT");
  }
  process.once("exit", abandon);
  await server.start();
  return {
    url: server.url.reveal(),
    port,
    start: server.start,
    stop: server.stop,
    async close() {
      await server.stop("immediate");
      process.off("exit", abandon);
      folder.remove();
    },
  };
}

/** Gives its URL. */
export async function createDatabase(serverUrl, name, template = "template1") {
  const client = new pg.Client(serverUrl);
  await client.connect();
  await client.query(`create database ${name} template ${template}`).finally(() => client.end());
  return Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href;
}

/** A Redis server of the caller's own. It keeps nothing, so it comes back empty. */
export async function startRedis(flags = []) {
  const folder = scratchFolder();
  const port = await freePort();
  let child;
  async function start() {
    const own = ["--port", String(port), "--bind", "127.0.0.1", "--save", "", "--dir", folder.path];
    child = spawn("redis-server", [...own, ...flags], { stdio: "ignore" });
    await untilListening(port);
  }
  async function stop() {
    if (child.exitCode === null && child.kill("SIGKILL")) await once(child, "exit");
  }
  await start();
  return { url: `redis://127.0.0.1:${port}`, port, start, stop, close: () => stop().then(folder.remove) };
}
