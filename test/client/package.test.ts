import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test } from "vitest";
import { verifyWebhook, WebhookVerificationError } from "../../src/client/index.ts";
import { SECRET } from "../events/support.ts";
import { runProgram } from "../support/replica.ts";
import { scratchFolder } from "../support/servers.ts";
import { startWorld } from "../support/world.ts";

const CLIENT = new URL("../../dist/client/index.js", import.meta.url).href;

/** A user's project, in which `evergrant/client` is this build. */
function userProject() {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  const installed = join(path, "node_modules", "evergrant");
  mkdirSync(installed, { recursive: true });
  writeFileSync(join(installed, "package.json"), JSON.stringify({ exports: { "./client": "./client.mjs" } }));
  writeFileSync(join(installed, "client.mjs"), `export * from ${JSON.stringify(CLIENT)};`);
  function run(script, env) {
    const running = runProgram([], { program: [script], cwd: path, env });
    onTestFinished(() => running.child.kill());
    return running;
  }
  return { path, run };
}

function signed(body, at = new Date()) {
  const signature = new Webhook(SECRET).sign("id-1", at, body);
  const timestamp = String(Math.floor(at.getTime() / 1000));
  return { "Webhook-Id": "id-1", "Webhook-Timestamp": timestamp, "Webhook-Signature": signature };
}

test("the verifier accepts a fresh, untouched body in any usual form, and nothing else", () => {
  const body = '{"type":"connection.created","data":{"tenant":"zoë"}}';
  expect(verifyWebhook(body, signed(body), SECRET).data.tenant).toBe("zoë");
  expect(verifyWebhook(Buffer.from(body), new Headers(signed(body)), SECRET).data.tenant).toBe("zoë");

  expect(() => verifyWebhook(`${body} `, signed(body), SECRET)).toThrow(WebhookVerificationError);
  expect(() => verifyWebhook(body, signed(body, new Date(0)), SECRET)).toThrow(WebhookVerificationError);
  expect(() => verifyWebhook(body, {}, SECRET)).toThrow(WebhookVerificationError);
  expect(() => verifyWebhook(JSON.parse(body), signed(body), SECRET)).toThrow("raw body");
});

test("importing the client loads none of the daemon", async () => {
  const project = userProject();
  writeFileSync(
    join(project.path, "spy.mjs"),
    `import { writeSync } from "node:fs";
     export function load(url, context, next) { writeSync(1, url + "\\n"); return next(url, context); }`,
  );
  writeFileSync(
    join(project.path, "main.mjs"),
    `import { register } from "node:module";
     register("./spy.mjs", import.meta.url);
     await import("evergrant/client");`,
  );
  const run = project.run("main.mjs");
  expect(await run.exited).toBe(0);

  const loaded = run.stdout.trim().split("\n");
  expect(loaded).toContain(CLIENT);
  expect(loaded.filter((url) => !/\/dist\/client\/|\/node_modules\/(evergrant|standardwebhooks)\//.test(url))).toEqual(
    [],
  );
});

test("the example consumer acts on a farm's events, once each, and refuses unsigned ones", async () => {
  const project = userProject();
  copyFileSync(new URL("../../examples/consumer.mjs", import.meta.url), join(project.path, "consumer.mjs"));
  const consumer = project.run("consumer.mjs", { WEBHOOK_SECRET: SECRET, PORT: "0" });
  await expect.poll(() => consumer.output).toContain("Listening on");
  const [url] = /http:\S+/.exec(consumer.stdout);

  const body = JSON.stringify({ id: "id-1", type: "subscription.gap", data: { name: "inbox" } });
  const post = async (headers) => (await fetch(url, { method: "POST", body, headers })).status;
  expect([await post({}), await post(signed(body)), await post(signed(body))]).toEqual([401, 204, 204]);

  const world = await startWorld({ config: { webhooks: [{ url, secret: SECRET }] } });
  const replica = await world.start();
  await replica.connect("acme", { tenant: "globex", account: "main", refreshToken: "never-issued" });
  await expect.poll(() => consumer.output).toContain("Ask globex to reconnect acme/main: revoked");
  await replica.connect("acme", { tenant: "globex", account: "main" });
  await expect.poll(() => consumer.output).toContain("Resume the work of globex at acme/main");
  expect(consumer.stdout.match(/Resync inbox/g)).toHaveLength(1);
});
