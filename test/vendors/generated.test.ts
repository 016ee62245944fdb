import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { generatedFiles } from "../../scripts/generate-vendor-docs.ts";
import { builtInProfiles } from "../../src/vendors/profiles/index.ts";
import { profileSettings } from "../../src/vendors/settings.ts";
import { divertedTo, grantOf, json, renew, revealed, serve, vendorOf } from "./harness.ts";

test("the vendor table and the JSON Schema are current", () => {
  for (const [file, text] of generatedFiles()) {
    expect(readFileSync(file, "utf8"), "run npm run generate").toBe(text);
  }
});

test("each built-in profile passes the schema that users' profiles must, and names its sources", () => {
  for (const [name, data] of Object.entries(builtInProfiles)) {
    expect(profileSettings.safeParse(data).error, name).toBeUndefined();
    expect(data.sources.length, name).toBeGreaterThan(0);
  }
});

test("the profile in the docs renews a grant", async () => {
  const docs = readFileSync(new URL("../../docs/vendors.md", import.meta.url), "utf8");
  const { profiles } = parse(/```yaml\n(profiles:[^`]+)```/.exec(docs)[1]);
  const server = await serve(json(200, { data: { token: "at-2", refresh: "rt-2", until: "2030-01-01T00:10:00Z" } }));
  const outcome = await renew(
    divertedTo(server),
    vendorOf({ profile: "acme" }, profiles),
    grantOf({ params: { site: "a" } }),
  );
  expect(server.requests[0].url.href).toBe("https://a.acme.example/token");
  expect(revealed(outcome).tokens).toMatchObject({
    accessToken: "at-2",
    refreshToken: "rt-2",
    accessLifetimeMs: 600_000,
  });
});
