import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parse } from "yaml";
import { createProgram } from "../../src/cli/program.ts";
import { scratchFolder } from "../support/servers.ts";

async function vendors(...words) {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  try {
    await createProgram().parseAsync(["vendors", ...words], { from: "user" });
    return write.mock.calls.map(([text]) => text).join("");
  } finally {
    write.mockRestore();
  }
}

function configWith(settings) {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  writeFileSync(join(folder.path, "config.yaml"), JSON.stringify(settings));
  return ["--config", join(folder.path, "config.yaml")];
}

test("list needs no config", async () => {
  expect(JSON.parse(await vendors("list", "--json")).length).toBeGreaterThanOrEqual(50);
  expect(await vendors("list")).toMatch(/^xero +Xero +refresh token +30 min +60 d idle/m);
});

test("what show prints works as a profile in the config", async () => {
  const copy = parse(await vendors("show", "zoho"));
  const config = configWith({
    profiles: { copy },
    vendors: { crm: { profile: "copy", clientId: "a", clientSecret: "b" } },
  });
  expect(JSON.parse(await vendors(...config, "list", "--json"))).toContainEqual(
    expect.objectContaining({ name: "copy", usedBy: ["crm"] }),
  );
  expect(await vendors(...config, "explain", "crm", "200", '{"error":"invalid_code"}')).toContain(
    "reauth_required (revoked)",
  );
});

test.each([
  [
    ["microsoft", "400", '{"error":"invalid_grant","error_codes":[700082]}'],
    /number 7 .* error_codes is 700082[\s\S]*reauth_required \(expired\)/,
  ],
  [["xero", "429", "-H", "Retry-After: 30"], /common to all profiles[\s\S]*lane, for 30 s/],
  [["xero", "503"], /status is 408 or 5xx/],
  [["xero", "400", '{"error":"new"}'], /none matches[\s\S]*unexplained/],
  [["xero", "200", '{"access_token":"hidden","expires_in":60}'], /^(?![\s\S]*hidden)[\s\S]*good for 1 min/],
])("explain %j", async (words, expected) => {
  expect(await vendors("explain", ...words)).toMatch(expected);
});

test.each([
  [["show", "gogle"], '"google"'],
  [["explain", "xero", "ok"], "HTTP status"],
  [["explain", "xero", "429", "-H", "30"], "Name: value"],
])("%j is wrong usage", async (words, message) => {
  await expect(vendors(...words)).rejects.toMatchObject({ exitCode: 2, message: expect.stringContaining(message) });
});
