import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Decrypter, generateIdentity, identityToRecipient } from "age-encryption";
import { describe, expect, onTestFinished, test } from "vitest";
import { findConnection } from "../../src/connections/store.ts";
import { openTokens } from "../../src/connections/tokens.ts";
import { startSandboxKms } from "../../src/sandbox/kms.ts";
import { Secret } from "../../src/support/secret.ts";
import { DAY, HOUR, MINUTE } from "../../src/support/time.ts";
import { AS_BUILT, runProgram } from "../support/replica.ts";
import { startWorld } from "../support/world.ts";

const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
const row = (account, more) => ({ tenant: "t", vendor: "acme", account, refreshToken: `hunter-${account}`, ...more });
const countOf = async ({ db }, rows) => (await db.query(`select count(*) from ${rows}`))[0].count;

async function importRows(world, rows, ...flags) {
  const { code, stdout, output } = await world.cli(["import", "-", "--json", ...flags], { input: jsonLines(rows) });
  expect(output).not.toContain("hunter");
  return { code, ...JSON.parse(stdout) };
}

describe("import", () => {
  test("a dry run reports what the real run then does, and writes nothing", async () => {
    const world = await startWorld({ migrated: false });
    const rows = [row("a"), row("b", { expiresAt: "1/2/2031" }), row("c")];

    const dry = await importRows(world, rows, "--dry-run");
    expect(await countOf(world, "pg_tables where schemaname = 'public'")).toBe(0);
    expect(dry).toMatchObject({ code: 1, created: 2, badRows: [{ line: 2 }] });
    expect(await importRows(world, rows)).toEqual({ ...dry, dryRun: false });

    const later = await importRows(world, [row("a"), row("a", { tenant: "new" })], "--dry-run");
    expect(later).toMatchObject({ code: 0, created: 1, existing: 1 });
    const tables = ["connections", "connection_history", "events", "audit where action = 'store'", "tenants"];
    expect(await Promise.all(tables.map((table) => countOf(world, table)))).toEqual([2, 2, 0, 2, 1]);
  });

  test("a dry run sets up no embedded database", async () => {
    const world = await startWorld({ config: { database: undefined, keys: undefined, dataDir: "data" } });
    expect(await importRows(world, [row("a")], "--dry-run")).toMatchObject({ code: 0, created: 1 });
    expect(existsSync(join(world.folder, "data"))).toBe(false);
  });

  test("a dry run does not finish an embedded database whose first start was cut short", async () => {
    const world = await startWorld({ config: { database: undefined, keys: undefined, dataDir: "data" } });
    const dataDir = join(world.folder, "data");
    mkdirSync(join(dataDir, "postgres"), { recursive: true });
    expect(await importRows(world, [row("a")], "--dry-run")).toMatchObject({ code: 0, created: 1 });
    expect(readdirSync(dataDir, { recursive: true })).toEqual(["postgres"]);
  });

  test("a second run leaves a rotated token alone, and --overwrite takes a new one", async () => {
    const world = await startWorld({ vendors: { acme: { rotation: "strict" } } });
    const replica = await world.start({ roles: ["api"] });
    const [first, second] = [world.vendors.acme.mint(), world.vendors.acme.mint()];
    const rows = [row("a", { refreshToken: first.refreshToken })];
    const refresh = () => replica.ok("POST", "/v1/connections/t/acme/a/refresh");

    await importRows(world, rows);
    await refresh();
    expect(await importRows(world, rows)).toMatchObject({ code: 0, created: 0, existing: 1 });
    await refresh();
    expect(first.replays).toBeFalsy();

    const renewals = second.issuedAt.length;
    const newer = [row("a", { refreshToken: second.refreshToken }), row("b")];
    expect(await importRows(world, newer, "--overwrite")).toMatchObject({ replaced: 1, created: 1 });
    await refresh();
    expect(second.issuedAt).toHaveLength(renewals + 1);
  });

  test("a throttling KMS is waited out, and a key that is denied ends the import with its cause", async () => {
    const kms = await startSandboxKms();
    onTestFinished(() => kms.close());
    const world = await startWorld({ config: { keys: { kms: kms.settings } } });
    await importRows(world, [row("a")]);

    const before = kms.calls.GenerateDataKey;
    kms.setFault("throttled", { operation: "GenerateDataKey" });
    const waiting = importRows(world, [row("a", { tenant: "second" })]);
    // More than the SDK's own three tries, so the import itself has asked again.
    await expect.poll(() => kms.calls.GenerateDataKey - before, { timeout: 60_000 }).toBeGreaterThan(3);
    kms.setFault(null);
    expect(await waiting).toMatchObject({ code: 0, created: 1 });

    kms.setFault("denied", { operation: "GenerateDataKey" });
    const denied = await world.cli(["import", "-"], { input: jsonLines([row("a", { tenant: "third" })]) });
    expect(denied).toMatchObject({ code: 1, output: expect.stringContaining("KMS") });
    expect(await countOf(world, "connections")).toBe(2);
  });

  test("after a kill, a second run adds what is missing, each grant with its own renewal point", async () => {
    const world = await startWorld();
    await (await world.start({ roles: ["api"] })).stop();
    const expiresAt = Date.now() + HOUR;
    const rows = Array.from({ length: 4000 }, (_, n) =>
      row(`${n}`, { tenant: `t${n % 7}`, accessToken: "a", expiresAt }),
    );

    // The lock holds up the last rows' batch, so the kill falls in the middle however fast the machine is.
    const holder = await world.db.pool.connect();
    await holder.query("begin; insert into tenants (name) values ('last')");
    rows.push(row("due", { tenant: "last" }));
    const run = runProgram([
      "import",
      world.file("grants.jsonl", jsonLines(rows)),
      "--announce",
      "--config",
      world.configFile(),
    ]);
    await expect.poll(() => countOf(world, "connections")).toBeGreaterThan(0);
    run.child.kill("SIGKILL");
    expect(await run.exited).toBe("SIGKILL");
    holder.release(true);

    const again = await importRows(world, rows, "--announce");
    expect(again.existing).toBeGreaterThan(0);
    expect(again.created).toBeGreaterThan(0);
    const tables = ["connections", "events", "audit where action = 'store'", "connections where due_at <= now()"];
    expect(await Promise.all(tables.map((table) => countOf(world, table)))).toEqual([4001, 4001, 4001, 1]);
    const [{ first, last }] = await world.db.query(
      "select min(due_at) as first, max(due_at) as last from connections where tenant <> 'last'",
    );
    expect(expiresAt - first).toBeLessThanOrEqual(20 * MINUTE);
    expect(expiresAt - last).toBeGreaterThan(9 * MINUTE);
    expect(last - first).toBeGreaterThan(9 * MINUTE);
  });
});

describe("export", () => {
  async function ageKey(world) {
    const identity = await generateIdentity();
    const decrypter = new Decrypter();
    decrypter.addIdentity(identity);
    return {
      identity,
      file: world.file(`${identity.slice(-8)}.txt`, `# a key\n${identity}\n`),
      recipient: await identityToRecipient(identity),
      rowsOf: async (path) =>
        (await decrypter.decrypt(readFileSync(path), "text"))
          .trim()
          .split("\n")
          .map((line) => JSON.parse(line)),
    };
  }

  async function contentsOf({ db, vault }, name) {
    const stored = await findConnection(db, name);
    const tokens = openTokens((await vault.key(stored.keyId)).value, stored);
    const { id, keyId, sealed, revision, issuedAt, dueAt, dueReason, deadline, ...rest } = stored;
    return JSON.parse(
      JSON.stringify({ ...rest, tokens }, function (key, value) {
        return this[key] instanceof Secret ? this[key].reveal() : value;
      }),
    );
  }

  test("another farm reads it back whole, and each connection is audited", async () => {
    const [from, to] = await Promise.all([startWorld(), startWorld()]);
    const [{ farm }, { farm: other }, key] = await Promise.all([
      from.start({ roles: ["api"] }),
      to.start({ roles: ["api"] }),
      ageKey(from),
    ]);
    const now = Date.now();
    const grant = {
      accessToken: new Secret("hunter-access"),
      refreshToken: new Secret("hunter-refresh…"),
      spareRefreshToken: new Secret("hunter-spare"),
      client: { clientId: "own", clientSecret: new Secret("hunter-client") },
      expiresAt: now + HOUR,
      refreshExpiresAt: now + 10 * DAY,
      endsAt: now + 90 * DAY,
      renewedAt: now - MINUTE,
      scopes: ["a b", "c"],
      params: { realmId: "007", note: 'a "b" \\ c' },
    };
    const names = [" NULL ", "1.2E+17", 'zoë "😀" \\'].map((account) => ({ tenant: "t", vendor: "acme", account }));
    await farm.intake.storeMany(
      names.map((name) => ({ name, grant })),
      { overwrite: false, caller: "test" },
    );
    const change = (account, settings) =>
      from.db.query(`update connections set ${settings} where account = $1`, [account]);
    await change(
      names[0].account,
      "status = 'reauth_required', cause = 'interaction_required', basis = 'vendor', vendor_error = 'mfa', claims = '{}'",
    );
    await change(names[1].account, "status = 'degraded', cause = 'throttled', in_doubt = true");

    const file = join(from.folder, "grants.age");
    const exported = await from.cli(["export", "--recipient", key.recipient, "--output", file]);
    expect(exported).toMatchObject({ code: 0, output: expect.stringContaining("Exported 3 grants") });
    expect(readFileSync(file, "latin1")).not.toContain("hunter");
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(
      await from.db.query("select tenant, vendor, account from audit where action = 'export' order by id"),
    ).toEqual(names);

    expect(await to.cli(["import", file, "--identity", key.file])).toMatchObject({ code: 0 });
    for (const name of names) expect(await contentsOf(other, name)).toEqual(await contentsOf(farm, name));
    const due = await to.db.query("select due_at <= now() as due from connections order by account");
    expect(due).toEqual([{ due: null }, { due: true }, { due: false }]);
  });

  test("without --output, standard output holds the encrypted file and nothing else", async () => {
    const world = await startWorld();
    const key = await ageKey(world);
    await importRows(world, [row("a")]);

    const args = [...AS_BUILT, "export", "-r", key.recipient, "--config", world.configFile()];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { encoding: "buffer" });
    expect(await key.rowsOf(world.file("piped.age", stdout))).toMatchObject([row("a")]);
    expect(String(stderr)).toContain("Exported 1 grant");
  });

  test("one tenant's export spans pages, and names a damaged record without losing the rest", async () => {
    const world = await startWorld();
    const key = await ageKey(world);
    await importRows(world, [row("x", { tenant: "other" }), ...Array.from({ length: 1100 }, (_, n) => row(`${n}`))]);
    await world.db.query("update connections set sealed = sealed || 'x' where account = '7'");

    const file = join(world.folder, "t.age");
    const exported = await world.cli(["export", "-r", key.recipient, "--tenant", "t", "-o", file]);
    expect(exported).toMatchObject({ code: 1, output: expect.stringContaining("t/acme/7 was left out") });
    const rows = await key.rowsOf(file);
    expect(new Set(rows.map(({ account }) => account)).size).toBe(1099);
    expect(rows[0]).toMatchObject(row("0"));

    const cut = world.file("cut.age", readFileSync(file).subarray(0, -100));
    const attempts = [[file], [file, "--identity", (await ageKey(world)).file], [cut, "--identity", key.file]];
    const results = await Promise.all(attempts.map((args) => world.cli(["import", ...args, "--dry-run"])));
    expect(results).toMatchObject([
      { code: 2, output: expect.stringContaining("--identity") },
      { code: 1, output: expect.stringContaining("not encrypted to any key") },
      { code: 1, output: expect.stringContaining("cut short") },
    ]);
  });

  test("nothing is written when the audit cannot be, or when a secret key is given as the recipient", async () => {
    const world = await startWorld();
    const key = await ageKey(world);
    await importRows(world, [row("a")]);
    await world.db.query("alter table audit add check (action <> 'export')");

    const exportTo = (recipient) => world.cli(["export", "-r", recipient, "-o", join(world.folder, "out.age")]);
    const [unaudited, misaddressed] = await Promise.all([exportTo(key.recipient), exportTo(key.identity)]);
    expect(unaudited).toMatchObject({ code: 1, output: expect.stringContaining("audit") });
    expect(misaddressed.code).toBe(2);
    expect(misaddressed.output).not.toContain(key.identity);
    expect(readdirSync(world.folder).filter((name) => name.startsWith("out.age"))).toEqual([]);
  });
});
