import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { runProgram } from "../support/replica.ts";
import { startWorld } from "../support/world.ts";

test("wrong usage and a wrong config exit 2 and say what to change", async () => {
  const world = await startWorld();
  const serve = (...args) => runProgram(["serve", ...args]);
  const misspelt = serve(
    "--config",
    world.file("a.yaml", "vendors:\n  acme:\n    profile: intuit\n    clientSecrit: x\n"),
  );
  const keyless = serve("--config", world.file("b.yaml", "database: { url: postgres://db/farm }\n"));
  const role = serve("--roles", "api,wroker");

  expect(await Promise.all([misspelt, keyless, role].map(({ exited }) => exited))).toEqual([2, 2, 2]);
  expect(misspelt.output).toMatch(/4.*clientSecrit.*clientSecret/);
  expect(keyless.output).toMatch("keys is required with database.url");
  expect(role.output).toMatch("api, public, scheduler, worker");
});

test("a wrong master key and a port in use each stop the start with one line", async () => {
  const world = await startWorld();
  const { origin } = await world.start();

  const wrongKey = await world.spawn({
    wait: false,
    config: { keys: { file: world.file("other.key", randomBytes(32).toString("base64")) } },
  });
  const taken = await world.spawn({ wait: false, config: { listen: { api: new URL(origin).host } } });

  expect(await Promise.all([wrongKey.exited, taken.exited])).toEqual([1, 1]);
  expect(wrongKey.output).toMatch(/^.*master key.*\n$/);
  expect(taken.output).toMatch(/^Cannot listen on .*in use.*listen\.api\.\n$/);
});

test("migrate says what it did", async () => {
  const world = await startWorld({ migrated: false });

  expect((await world.cli(["migrate"])).stdout).toMatch(/^Applied 0001_/);
  expect(JSON.parse((await world.cli(["migrate", "--json"])).stdout)).toEqual({ applied: [] });
});
