import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { basename, join } from "node:path";
import { text } from "node:stream/consumers";
import { OperatorError } from "../support/errors.ts";
import { Secret } from "../support/secret.ts";
import { HOUR, SECOND, sleep } from "../support/time.ts";
import { binariesFor } from "./embedded/binaries.ts";
import { clusterNameOf, findPostmaster, removeStalePidFile } from "./embedded/postmaster.ts";
import { commandLineOf } from "./embedded/processes.ts";
import { type ServerUser, serverUserOf, workingFolderFor } from "./embedded/server-user.ts";

const LARGEST_LOG_BYTES = 1024 * 1024;
const LONGEST_EXIT_MS = 5 * SECOND;

export interface LocalPostgresOptions {
  directory: string;
  port: number;
  password: Secret;
  settings?: Record<string, string>;
  /** The folder with `initdb` and `pg_ctl`, in place of the optional package's. */
  binaries?: string | undefined;
}

/** The embedded Postgres server, on loopback. It can be stopped and started again on the same data. */
export interface LocalPostgres {
  url: Secret;
  start(): Promise<void>;
  stop(mode?: "fast" | "immediate"): Promise<void>;
}

interface Installation {
  directory: string;
  binaries: string;
  user: ServerUser | undefined;
  workingFolder: string;
}

export const dataFolderOf = (directory: string): string => join(directory, "data");

export function localUrl(port: number, password: Secret): string {
  return `postgres://evergrant:${encodeURIComponent(password.reveal())}@127.0.0.1:${port}/postgres`;
}

/** The package's own launcher is not used: its exit hook would stop Postgres before the daemon has drained. */
async function installationFor({ directory, binaries }: LocalPostgresOptions): Promise<Installation> {
  fs.mkdirSync(directory, { recursive: true, mode: 0o700 });
  const user = serverUserOf(directory);
  binaries ??= await binariesFor(user);
  return { directory, user, binaries, workingFolder: workingFolderFor(user, directory) };
}

/**
 * Runs inside `data` and names only relative paths, because pg_ctl hands them to a shell. It is in a process group of
 * its own, so that a Ctrl-C reaches Evergrant alone. Answers with its complaint, or null.
 */
async function run(at: Installation, data: string, program: string, flags: string[]): Promise<string | null> {
  const child = spawn(join(at.binaries, program), ["-D", at.workingFolder, ...flags], {
    ...at.user,
    cwd: data,
    env: { PATH: process.env.PATH, LC_ALL: "C" },
    detached: true,
    stdio: ["ignore", "ignore", "pipe"],
  });
  const [complaint, [code]] = await Promise.all([text(child.stderr), once(child, "close")]);
  return code === 0 ? null : complaint.trim().replace(/\s+/g, " ") || `${program} failed`;
}

function removeAbandonedDrafts(directory: string): void {
  for (const name of fs.readdirSync(directory).filter((name) => name.startsWith("draft-"))) {
    const madeAt = fs.statSync(join(directory, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - madeAt > HOUR) fs.rmSync(join(directory, name), { recursive: true, force: true });
  }
}

/** The data folder appears whole or not at all, also when two processes make it at once. */
async function initialise(at: Installation, password: Secret): Promise<void> {
  const data = dataFolderOf(at.directory);
  removeAbandonedDrafts(at.directory);
  if (fs.existsSync(data)) return;
  const draft = fs.mkdtempSync(join(at.directory, "draft-"));
  const passwordFile = `${draft}.password`;
  try {
    fs.writeFileSync(passwordFile, password.reveal(), { mode: 0o600 });
    for (const path of [draft, passwordFile]) if (at.user) fs.chownSync(path, at.user.uid, at.user.gid);
    const access = ["-U", "evergrant", "-A", "scram-sha-256", `--pwfile=../${basename(passwordFile)}`];
    const complaint = await run(at, draft, "initdb", [...access, "-E", "UTF8", "--locale=C"]);
    if (complaint) throw new OperatorError(`Cannot create the embedded Postgres in ${at.directory}: ${complaint}`);
    if (!fs.existsSync(data)) fs.renameSync(draft, data);
  } finally {
    for (const path of [draft, passwordFile]) fs.rmSync(path, { recursive: true, force: true });
  }
}

async function start(at: Installation, port: number, settings: LocalPostgresOptions["settings"]): Promise<void> {
  const [data, log] = [dataFolderOf(at.directory), join(at.directory, "log")];
  const logBytes = (): number => fs.statSync(log, { throwIfNoEntry: false })?.size ?? 0;
  if (logBytes() > LARGEST_LOG_BYTES) fs.renameSync(log, `${log}.old`);
  const loggedBefore = logBytes();
  const flags = Object.entries({
    cluster_name: clusterNameOf(data),
    port,
    listen_addresses: "127.0.0.1",
    unix_socket_directories: "''",
    log_checkpoints: "off",
    ...settings,
  }).map(([name, value]) => `-c ${name}=${value}`);

  removeStalePidFile(data);
  const complaint = await run(at, data, "pg_ctl", ["start", "-w", "-t", "600", "-l", "../log", "-o", flags.join(" ")]);
  if (complaint === null) return;
  const logged = logBytes() > 0 ? fs.readFileSync(log).subarray(loggedBefore).toString() : "";
  const why = /(?:FATAL|PANIC): +(.*)/.exec(logged)?.[1] ?? complaint;
  throw new OperatorError(`The embedded Postgres did not start: ${why}. See ${log}, or set database.url.`);
}

async function stop(at: Installation, mode: "fast" | "immediate"): Promise<void> {
  const data = dataFolderOf(at.directory);
  const postmaster = findPostmaster(data);
  if (!postmaster) return;
  const complaint = await run(at, data, "pg_ctl", ["stop", "-w", "-m", mode]);
  // pg_ctl returns when the pid file is gone, which is a moment before the process is.
  const until = performance.now() + LONGEST_EXIT_MS;
  while (commandLineOf(postmaster.pid) !== "" && performance.now() < until) await sleep(10);
  if (findPostmaster(data)?.pid !== postmaster.pid) return;
  throw new OperatorError(`The embedded Postgres (process ${postmaster.pid}) did not stop: ${complaint}`);
}

export async function prepareLocalPostgres(options: LocalPostgresOptions): Promise<LocalPostgres> {
  const { port, password, settings } = options;
  const installation = await installationFor(options);
  await initialise(installation, password);
  return {
    url: new Secret(localUrl(port, password)),
    start: () => start(installation, port, settings),
    stop: (mode = "fast") => stop(installation, mode),
  };
}
