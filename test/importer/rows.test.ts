import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { Progress } from "../../src/cli/progress.ts";
import { rehearsal } from "../../src/importer/destination.ts";
import { importGrants } from "../../src/importer/import-grants.ts";
import { vendorSettings } from "../../src/vendors/settings.ts";
import { resolveVendors } from "../../src/vendors/vendor.ts";

const app = vendorSettings.parse({ clientId: "id", clientSecret: "secret" });
const own = {
  acme: { ...app, profile: "oauth2", tokenUrl: "https://id.example/token" },
  entra: { ...app, profile: "microsoft" },
};
const vendors = resolveVendors({ google: app, zoho: app, ...own }, {}).value;
const EXPIRY = "2031-03-04T05:06:07.000Z";
const at = Date.parse(EXPIRY);

async function run(content, naming = {}) {
  const [grants, bad, notes] = [[], [], []];
  const text = typeof content === "string" ? content : content.map((row) => JSON.stringify(row)).join("\n");
  const tally = await importGrants({
    bytes: Readable.from([Buffer.from(text)]),
    vendors,
    naming,
    destination(entries) {
      for (const { name, grant } of entries) {
        const tokens = { accessToken: grant.accessToken?.reveal(), refreshToken: grant.refreshToken?.reveal() };
        grants.push({ name: Object.values(name).join("/"), ...grant, ...tokens });
      }
      return rehearsal(null, vendors, false)(entries);
    },
    onNote: (note) => notes.push(note),
    onBadRow: ({ line, reason }) => bad.push(`${line}: ${reason}`),
  });
  return { tally, grants, bad, notes, names: grants.map(({ name }) => name) };
}

const plain = { tenant: "t", vendor: "google", account: "a", refreshToken: "hunter2" };

describe("the plain form", () => {
  test("takes headers in any case, null marks, and lists and params in cells", async () => {
    const { grants, bad } = await run(
      "TENANT;Vendor;account;Access Token;REFRESH_TOKEN;expiresAt;refresh_expires_at;scopes;params;params.realmId\n" +
        `007; Google ;auth0|42;at;rt;${at};NULL;{a,b};"{""x"":1}";4620816365\n` +
        "007;google;b;\\N;rt;;\\N;a b;;\n",
    );
    expect(bad).toEqual([]);
    expect(grants).toMatchObject([
      {
        name: "007/google/auth0|42",
        accessToken: "at",
        refreshToken: "rt",
        expiresAt: at,
        refreshExpiresAt: null,
        scopes: ["a", "b"],
        params: { x: "1", realmId: "4620816365" },
      },
      { name: "007/google/b", accessToken: undefined, expiresAt: null, scopes: ["a", "b"] },
    ]);
  });

  test.each([
    [{ account: "1.2E+17" }, /account is in scientific notation/],
    [{ params: { realmId: "4,62E+18" } }, /params.realmId is in scientific notation/],
    [{ expiresAt: "01/02/2031" }, /expiresAt is an ambiguous date/],
    [{ expiresAt: "hunter2" }, /expiresAt is not a date/],
    [{ account: undefined }, /account is missing/],
    [{ tenant: "" }, /tenant is missing.*--tenant/],
    [{ tenant: "a\u0000b" }, /tenant: .*control characters/],
    [{ account: "x".repeat(201) }, /account: .*200/],
    [{ account: "zo\ufffd" }, /encoding/],
    [{ vendor: "slack" }, /"slack" is not in the config/],
    [{ vendor: "1//hunter2" }, /vendor is not in the config/],
    [{ refreshToken: null }, /needs a refreshToken/],
    [{ refreshToken: "hunter2****" }, /masked/],
    [{ refreshToken: { value: "hunter2" } }, /must be text/],
    [{ refreshToken: "hunter2".repeat(10_000) }, /refreshToken: /],
    [{ refresh_token: "hunter3" }, /given twice/],
    [{ refreshToken: undefined, accessToken: "a", refresh_tokn: "hunter2" }, /did you mean refreshToken/],
    [{ vendor: "zoho", params: { location: "hunter2" } }, /params.location must be one of/],
  ])("a bad row is named by line and reason, and its neighbours load (%#)", async (change, reason) => {
    const { tally, bad } = await run([
      { ...plain, account: "before" },
      { ...plain, ...change },
      { ...plain, account: "after" },
    ]);
    expect(tally).toMatchObject({ rows: 3, created: 2, refused: 1 });
    expect(bad[0]).toMatch(/^2: /);
    expect(bad[0]).toMatch(reason);
    expect(bad[0]).not.toContain("hunter");
  });

  test("a connection that comes twice with different tokens is reported", async () => {
    const { tally, bad } = await run([plain, plain, { ...plain, refreshToken: "newer" }]);
    expect(tally).toMatchObject({ created: 1, skipped: { "a repeated row": 1 } });
    expect(bad).toEqual([expect.stringMatching(/^3: line 1 has the same connection/)]);
  });

  test("what was assumed or passed over is said once", async () => {
    const row = { ...plain, comment: "x", expiresAt: "2031-03-04 05:06:07" };
    const { notes } = await run([row, { ...row, account: "b" }]);
    expect(notes).toEqual([expect.stringContaining("comment"), expect.stringContaining("UTC")]);
  });

  test("--tenant and --vendor fill gaps, and never overrule a row", async () => {
    const rows = [
      { account: "a", refreshToken: "r" },
      plain,
      { ...plain, vendor: "gmail", account: "b" },
      { ...plain, vendor: "slack" },
    ];
    const { names, bad } = await run(rows, {
      tenant: "x",
      vendor: "zoho",
      vendorNames: new Map([["gmail", "google"]]),
    });
    expect(names).toEqual(["x/zoho/a", "t/google/a", "t/google/b"]);
    expect(bad).toHaveLength(1);
  });
});

test("a token with stars in its alphabet loads, and a lifetime column is no misspelling", async () => {
  const refreshToken = `M.C501_BAY.0.U.-${"Cq!7".repeat(50)}****${"x*Yz".repeat(50)}$$`;
  const { grants, bad, notes } = await run([{ ...plain, refreshToken, refresh_token_expires_in: 86_400 }]);
  expect(bad).toEqual([]);
  expect(grants).toMatchObject([{ refreshToken, refreshExpiresAt: null }]);
  expect(notes).toEqual([expect.stringContaining("refresh_token_expires_in")]);
});

test("tabs with quoted and empty cells keep their columns", async () => {
  const { grants } = await run(
    'Grants, "final"\n"Tenant"\t"Vendor"\tscopes\tAccess_Token\t"Account"\t"Refresh Token"\tparams\n"007"\t"google"\t\t\t"a"\t"rt"\t\n',
  );
  expect(grants).toMatchObject([{ name: "007/google/a", accessToken: undefined, refreshToken: "rt" }]);
});

describe("--vendor with a file that names its providers", () => {
  const from = (provider, id = "1") => ({ userId: "u", provider, providerAccountId: id, refresh_token: "rt" });

  test("takes one provider's export under the operator's name, and says so", async () => {
    const rows = [from("github"), { ...from("resend"), type: "email" }, from("github", "2")];
    const { names, bad, notes } = await run(rows, { vendor: "acme" });
    expect([names, bad]).toEqual([["u/acme/1", "u/acme/2"], []]);
    expect(notes).toEqual([expect.stringMatching(/"github" is imported as acme/)]);
    expect((await run([from("azure-ad")], { vendor: "entra" })).names).toEqual(["u/entra/1"]);
  });

  test("takes the rows that name the vendor's profile, and no others", async () => {
    const { names, bad } = await run([from("github"), from("microsoft")], { vendor: "entra" });
    expect([names, bad]).toEqual([["u/entra/1"], [expect.stringMatching(/^1: .*--vendor github=OURS/)]]);
  });

  test("leaves a configured vendor's rows where they are, and says how to move them", async () => {
    const { names, notes } = await run([from("google")], { vendor: "acme" });
    expect([names, notes]).toEqual([["u/google/1"], [expect.stringContaining("--vendor google=acme")]]);
  });

  const many = (count) => Array.from({ length: count }, (_, id) => from("github", `${id}`));
  test.each([
    ["a second provider, however late", [...many(2000), from("slack")], "acme"],
    ["more rows than are read ahead", many(10_001), "acme"],
    ["another company's name", [from("github")], "entra"],
  ])("guesses nothing from %s", async (_, rows, vendor) => {
    expect((await run(rows, { vendor })).tally).toMatchObject({ created: 0, refused: rows.length });
  });
});

describe("Nango", () => {
  const credentials = {
    type: "OAUTH2",
    access_token: "at",
    refresh_token: "rt",
    expires_at: EXPIRY,
    raw: { scope: "a b" },
  };
  const reply = {
    id: 1,
    connection_id: "c",
    provider: "google-mail",
    provider_config_key: "google",
    errors: [],
    credentials,
  };

  test("names a connection by its id, its organization or its user", async () => {
    const { names, grants } = await run([
      { ...reply, connection_id: "acme__google__a__b", end_user: { id: "u" } },
      { ...reply, connection_id: "acme__mail__c" },
      { ...reply, end_user: { id: "u", organization: { id: "org" } } },
      { ...reply, end_user: { id: "u", organization: null } },
      { ...reply, end_user: null },
    ]);
    expect(names).toEqual(["acme/google/a__b", "acme/google/c", "org/google/c", "u/google/c", "c/google/c"]);
    expect(grants[0]).toMatchObject({ accessToken: "at", refreshToken: "rt", expiresAt: at, scopes: ["a", "b"] });
  });

  test("settings become params, but secrets among them do not", async () => {
    const connection_config = {
      extension: "eu",
      portalId: 7,
      oauth_client_id_override: "own",
      oauth_client_secret_override: "hunter2",
      userCredentials: { a: 1 },
      bot_token: "hunter3",
    };
    const { grants } = await run([{ ...reply, provider_config_key: "zoho", connection_config }]);
    expect(grants[0].params).toEqual({ extension: "eu", portalId: "7" });
    expect([grants[0].client.clientId, grants[0].client.clientSecret.reveal()]).toEqual(["own", "hunter2"]);
  });

  test("an export made the wrong way says how to make it", async () => {
    const { bad, tally } = await run([
      { ...reply, credentials: { ...credentials, refresh_token: undefined } },
      { ...reply, credentials: undefined },
      { connections: [reply] },
      { ...reply, credentials: { type: "API_KEY", apiKey: "k" } },
    ]);
    expect(bad.join("\n")).toMatch(
      /^1: .*refresh_token=true\n2: .*each connection by itself\n3: .*list under connections.*$/,
    );
    expect(tally.skipped).toEqual({ "not OAuth 2": 1 });
  });
});

describe("Auth.js", () => {
  const table =
    "id,userId,type,provider,providerAccountId,refresh_token,access_token,expires_at,token_type,scope,id_token\n" +
    `1,u1,oidc,google,109876543210987654321,rt,at,${at / 1000},bearer,a b,jwt\n2,u1,webauthn,passkey,k,,,,,,\n`;

  test("its table loads, without the sign-ins that have no grant", async () => {
    const { grants, tally } = await run(table);
    expect(grants).toMatchObject([
      { name: "u1/google/109876543210987654321", refreshToken: "rt", expiresAt: at, scopes: ["a", "b"] },
    ]);
    expect(tally).toMatchObject({ rows: 2, refused: 0 });
  });

  test("a sign-in with no tokens is skipped, but an export without the token columns is refused", async () => {
    expect((await run(`${table}3,u2,oauth,github,7,NULL,,,,,\n`)).tally).toMatchObject({ created: 1, refused: 0 });
    expect((await run([{ userId: "u", provider: "google", providerAccountId: "1" }])).tally.refused).toBe(1);
  });

  test("--tenant takes the place of the user's id", async () => {
    expect((await run(table, { tenant: "acme" })).names).toEqual(["acme/google/109876543210987654321"]);
  });

  test("a dump from MongoDB loads", async () => {
    const row = {
      userId: { $oid: "65f0" },
      provider: "google",
      providerAccountId: "1",
      refresh_token: "rt",
      expires_at: { $numberLong: `${at / 1000}` },
    };
    expect((await run([row])).grants).toMatchObject([{ name: "65f0/google/1", expiresAt: at }]);
  });
});

describe("Better Auth", () => {
  const row = {
    user_id: "u",
    provider_id: "google",
    account_id: "a",
    access_token: "at",
    refresh_token: "rt",
    access_token_expires_at: EXPIRY,
    refresh_token_expires_at: at + 1000,
    scope: "a,b",
    password: null,
  };

  test("its table loads, without the passwords", async () => {
    const { grants, tally } = await run([
      row,
      { userId: "u", providerId: "credential", accountId: "u", password: "hash" },
    ]);
    expect(grants).toMatchObject([
      { name: "u/google/a", expiresAt: at, refreshExpiresAt: at + 1000, scopes: ["a", "b"] },
    ]);
    expect(tally).toMatchObject({ refused: 0, skipped: { "a password": 1 } });
  });

  test.each(["$ba$1$0a1b", "0a".repeat(90)])("an encrypted token is refused by name (%#)", async (refresh_token) => {
    expect((await run([{ ...row, refresh_token }])).bad).toEqual([
      expect.stringMatching(/refreshToken .*encrypted by Better Auth/),
    ]);
  });
});

test("the file is read no faster than its rows are stored", async () => {
  let [read, stored, mostAhead] = [0, 0, 0];
  async function* bytes() {
    for (; read < 10_000; read++) yield Buffer.from(`${JSON.stringify({ ...plain, account: `${read}` })}\n`);
  }
  const destination = async (entries) => {
    await new Promise(setImmediate);
    mostAhead = Math.max(mostAhead, read - stored);
    stored += entries.length;
    return rehearsal(null, vendors, false)(entries);
  };
  const tally = await importGrants({ bytes: bytes(), vendors, destination, onNote() {}, onBadRow() {} });
  expect(tally.created).toBe(10_000);
  expect(mostAhead).toBeLessThan(4000);
});

test("the progress bar is drawn on a terminal, and nowhere else", () => {
  const drawn = (isTTY) => {
    let screen = "";
    const progress = new Progress({ isTTY, write: (text) => (screen += text) });
    progress.showRows(1500, 0.5);
    progress.print("line 3: bad");
    return screen;
  };
  expect(drawn(true)).toMatch(/\[#{12}-{12}\] {2}50% 1,500 rows/);
  expect(drawn(false)).toBe("line 3: bad\n");
});
