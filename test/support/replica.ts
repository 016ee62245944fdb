import { spawn } from "node:child_process";
import { once } from "node:events";
import { PROGRAM } from "../../scripts/checkout.mjs";
import { sleep } from "../../src/support/time.ts";

export const API_KEY = "test-key-0123456789abcdef";

/** Node's arguments for the program. A test run builds it first. */
export const AS_BUILT = [PROGRAM];

const SANDBOX_AWS = {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_ACCESS_KEY_ID: "sandbox",
  AWS_SECRET_ACCESS_KEY: "sandbox",
};

/** Runs the program. `output` gathers stdout and stderr; `exited` gives the exit code or the signal. */
export function runProgram(args, { program = AS_BUILT, cwd, env, input } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(AWS_|EVERGRANT_)|_PROXY$/i.test(name));
  const child = spawn(process.execPath, [...program, ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...SANDBOX_AWS, ...env },
  });
  const run = { child, stdout: "", output: "", exit: undefined, exited: undefined };
  child.stdout.setEncoding("utf8").on("data", (text) => {
    run.stdout += text;
    run.output += text;
  });
  child.stderr.setEncoding("utf8").on("data", (text) => {
    run.output += text;
  });
  child.stdin.on("error", () => {}).end(input);
  run.exited = once(child, "close").then(([code, signal]) => {
    run.exit = code ?? signal;
    return run.exit;
  });
  return run;
}

export async function until(what, probe, seconds = 60) {
  for (const end = Date.now() + seconds * 1000; Date.now() < end; await sleep(25)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`not within ${seconds} s: ${what}`);
}

/** A caller of one replica's private listener. */
export function apiOf(origin) {
  async function call(method, path, body, { key = API_KEY, headers } = {}) {
    const reply = await fetch(origin + path, {
      method,
      redirect: "manual",
      headers: {
        ...(key && { authorization: `Bearer ${key}` }),
        ...(body && { "content-type": "application/json" }),
        ...headers,
      },
      body: typeof body === "string" ? body : body && JSON.stringify(body),
    });
    const text = await reply.text();
    const isJson = text !== "" && reply.headers.get("content-type")?.includes("json");
    return { status: reply.status, headers: reply.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }
  async function ok(method, path, body) {
    const reply = await call(method, path, body);
    if (reply.status >= 300) throw new Error(`${method} ${path} gave ${reply.status} ${reply.text}`);
    return reply.body;
  }
  /** Every item of a list, page by page. */
  async function list(path, after) {
    const { items, next } = await ok("GET", after ? `${path}${path.includes("?") ? "&" : "?"}after=${after}` : path);
    return items.length > 0 && next ? [...items, ...(await list(path, next))] : items;
  }
  /** The sum of the samples whose line starts with `prefix`. */
  async function metric(prefix) {
    const lines = (await call("GET", "/metrics")).text.split("\n").filter((line) => line.startsWith(prefix));
    return lines.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }
  const probe = (path) =>
    call("GET", path).then(
      ({ status }) => status,
      () => 0,
    );
  return { origin, call, ok, list, metric, probe, get: (path) => ok("GET", path) };
}
