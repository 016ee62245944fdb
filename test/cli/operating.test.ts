import fc from "fast-check";
import { expect, test } from "vitest";
import { parseName } from "../../src/cli/commands/connection-name.ts";
import { explain } from "../../src/health/explain.ts";
import { nameArguments } from "../../src/health/words.ts";
import { HOUR, MINUTE } from "../../src/support/time.ts";
import { startWorld } from "../support/world.ts";
import { command } from "./support.ts";

async function startOperating({ roles, ...options } = {}) {
  const world = await startWorld(options);
  const replica = await world.start({ roles });
  const config = world.configFile();
  return { world, replica, vendor: world.vendors.acme, run: (...args) => command(...args, "--config", config) };
}

test("an operator finds a dead grant, learns why, and gets a link for its user", async () => {
  const { replica, vendor, run } = await startOperating({ roles: ["api"] });
  const [well, dead] = [
    await replica.connect("acme", { tenant: "a", account: "x" }),
    await replica.connect("acme", { tenant: "eu/b", account: "y" }),
  ];
  const rotatedAway = well.refreshToken;
  vendor.revoke(dead);

  expect((await run("connections", "refresh", "a/acme/x")).stdout).toMatch(
    /^Refreshed a\/acme\/x\. Its access token expires in/,
  );
  expect(well.refreshToken).not.toBe(rotatedAway);
  expect((await run("connections", "refresh", "a/acme/x", "--json")).json()).toMatchObject({
    status: "active",
    version: 3,
  });
  const refused = await run("connections", "refresh", "eu/b", "acme", "y");
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("connections link eu/b acme y") });

  const status = await run("status");
  expect(status.stdout).toContain("2 connections: 1 active, 0 degraded, 1 to reconnect.");
  const listed = await run("connections", "list", "--status", "reauth_required");
  expect(listed.stdout).toMatch(/^CONNECTION.*\neu\/b\/acme\/y +reauth_required +revoked.*\n$/);
  expect((await run("connections", "list", "--limit", "1", "--json")).json()).toMatchObject({
    items: [{ tenant: "a" }],
    more: true,
  });
  const shown = await run("connections", "show", "eu/b", "acme", "y");
  expect(shown.stdout).toMatch(
    /Why +The grant was revoked\..*\n.*invalid_grant.*\nNext +Nothing, until the user connects again/,
  );
  expect((await run("connections", "link", "eu/b", "acme", "y")).stdout).toMatch(/^http:\S+\/connect\/\S+\n$/);
  expect((await run("connections", "link", "new/nobody")).code).toBe(2);

  const everything = [status, listed, shown, refused].map(({ stdout, stderr }) => stdout + stderr).join();
  expect(vendor.secrets.filter((secret) => everything.includes(secret))).toEqual([]);
});

test("delete needs a yes, and then revokes and erases", async () => {
  const { replica, run } = await startOperating({ roles: ["api"] });
  const grant = await replica.connect("acme", { tenant: "a", account: "x" });
  expect(await run("connections", "delete", "a/acme/x")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--yes"),
  });
  expect(grant.dead).toBe(false);
  expect((await run("connections", "delete", "a/acme/x", "--yes")).stdout).toContain("The vendor revoked the grant.");
  expect(grant.dead).toBe(true);
  expect(await run("connections", "show", "a/acme/x")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no connection"),
  });
  expect((await run("connections", "show", "a/acme")).code).toBe(2);
});

test("a pause holds in the running daemon until it is resumed", async () => {
  const { replica, run } = await startOperating();
  expect((await run("vendors", "pause", "acme", "--json")).json()).toMatchObject({ vendor: "acme", status: "paused" });
  expect((await replica.get("/v1/vendors")).items[0].status).toBe("paused");
  const grant = await replica.connect("acme", { tenant: "a", account: "x" });
  expect((await run("status")).stdout).toContain("evergrant vendors resume acme");
  expect((await run("connections", "refresh", "a/acme/x")).stderr).toContain("paused");
  expect(grant.calls).toBe(0);
  await run("vendors", "resume", "acme");
  await expect.poll(() => grant.calls).toBe(1);
  expect(await run("vendors", "pause", "acne")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("It has acme"),
  });
});

test("released verdicts reach their users", async () => {
  const { world, replica, vendor, run } = await startOperating({ config: { refusalWave: { tenants: 2 } } });
  const grants = await replica.connectMany(3);
  for (const grant of grants) await replica.ok("POST", `${grant.url}/refresh`);
  expect((await run("vendors", "release", "acme")).stdout).toContain("no verdicts held");
  for (const grant of grants) vendor.revoke(grant);
  for (const grant of grants) await replica.call("POST", `${grant.url}/refresh`);

  expect((await run("status")).stdout).toContain("evergrant vendors release acme");
  expect((await run("connections", "list", "--held", "--json")).json().items).toHaveLength(2);
  expect((await run("vendors", "release", "acme")).stdout).toContain("Released 2 verdicts");
  await expect.poll(() => world.events("connection.reauth_required"), { timeout: 60_000 }).toHaveLength(3);
});

test("status notices that nothing is renewing, and a config that lacks a vendor", async () => {
  const { world, replica, run } = await startOperating({ roles: ["api"] });
  await replica.connect();
  await world.db.query("update connections set due_at = now() - interval '5 minutes'");
  expect((await run("status", "--json")).json().attention).toEqual([
    expect.stringContaining("1 renewal is over a minute late"),
  ]);
  const other = await command("status", "--config", world.configFile({ vendors: {} }));
  expect(other.stdout).toMatch(/acme +not in the config/);
});

const NOW = Date.UTC(2030, 0, 1);
const WELL = {
  ...{ tenant: "t", vendor: "v", account: "a", status: "active", cause: null, basis: null, renewable: true },
  ...{ renewedAt: NOW - MINUTE, dueAt: NOW + 40 * MINUTE, dueReason: "nearing_expiry", expiresAt: NOW + HOUR },
  ...{ heldSince: null, leaseUntil: null, endsAt: null },
};
const CALM = { vendor: "v", status: "active", throttledUntil: null };

test.for([
  [{}, CALM, /accepted its last renewal.*next renewal is in 40 min, ahead of the access token's expiry/],
  [{ dueAt: NOW - HOUR }, CALM, /60 min overdue/],
  [{ leaseUntil: NOW + 1 }, CALM, /right now/],
  [{ renewable: false }, CALM, /nothing to renew it with.*ends in 60 min/],
  [{}, undefined, /no vendor named v/],
  [{}, { ...CALM, status: "paused" }, /vendors resume v/],
  [
    { status: "degraded", cause: "app_misconfigured", dueAt: NOW },
    { ...CALM, status: "degraded" },
    /vendors\.v.*probes/,
  ],
  [{ status: "degraded", cause: "app_misconfigured", heldSince: NOW }, CALM, /many others.*vendors release v/],
  [{ status: "reauth_required", cause: "expired", basis: "clock" }, CALM, /deadline had passed.*link t\/v\/a/],
  [{ status: "reauth_required", cause: "rotation_lost", basis: "assumed" }, CALM, /reply was lost/],
])("a connection with %j is explained", ([changes, vendor, words]) => {
  const { why, next } = explain({ ...WELL, ...changes }, vendor, NOW);
  expect(`${why} ${next}`).toMatch(words);
});

test("any name can be typed, and is printed safe for a shell", () => {
  const part = fc.string({ unit: "grapheme", minLength: 1, maxLength: 10 });
  fc.assert(
    fc.property(part, part, part, (tenant, vendor, account) => {
      expect(parseName([tenant, vendor, account])).toEqual({ tenant, vendor, account });
    }),
    { seed: 7 },
  );
  expect(nameArguments({ tenant: "auth0|it's", vendor: "v", account: "$(x)" })).toBe("'auth0|it'\\''s/v/$(x)'");
});
