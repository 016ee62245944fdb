// Writes the vendor table in docs/vendors.md and schema/profile.schema.json from the profiles.
// Run it with: npm run generate
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import { profileNames, resolveProfile } from "../src/vendors/catalog.ts";
import { summarize } from "../src/vendors/describe.ts";
import type { Profile } from "../src/vendors/profile-schema.ts";
import { profileSettings } from "../src/vendors/settings.ts";

const DOCS = new URL("../docs/vendors.md", import.meta.url);
const SCHEMA = new URL("../schema/profile.schema.json", import.meta.url);
const GENERATED = /(?<=<!-- generated: start -->\n)[\s\S]*(?=<!-- generated: end -->)/;

function tableRow(profile: Profile): string[] {
  const { name, title, renewal, accessToken, grant, rotation, unconfirmed } = summarize(profile);
  const marked = (text: string, path: RegExp): string =>
    unconfirmed.some((one) => path.test(one)) ? `${text} †` : text;
  return [
    `\`${name}\``,
    `[${title}](${profile.sources[0]})`,
    marked(renewal, /^renewal$/),
    marked(accessToken, /^lifetimes\.access/),
    marked(grant, /^lifetimes\.(refreshIdle|grant)/),
    marked(rotation, /^rotation(\.grace|\.replay|$)/),
    Object.keys(profile.params).join(", "),
  ];
}

function vendorTable(): string {
  const rows = profileNames().map((name) => {
    const profile = resolveProfile(name);
    if (!profile.ok) throw new Error(JSON.stringify(profile.failure));
    return tableRow(profile.value);
  });
  const header = ["Profile", "Vendor", "Renews by", "Access token", "Grant", "Rotation", "Params"];
  // Padded as the formatter would, so that it leaves the table alone.
  const widths = header.map((title, column) => Math.max(title.length, ...rows.map((row) => row[column]?.length ?? 0)));
  const lines = [header, widths.map((width) => "-".repeat(width)), ...rows];
  return `\n${lines.map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(" | ")} |\n`).join("")}\n`;
}

/** Each generated file, with what it should hold. */
export function generatedFiles(): [file: URL, text: string][] {
  const schema = { title: "Evergrant vendor profile", ...z.toJSONSchema(profileSettings, { io: "input" }) };
  return [
    [DOCS, readFileSync(DOCS, "utf8").replace(GENERATED, vendorTable)],
    [SCHEMA, `${JSON.stringify(schema, null, 2)}\n`],
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [file, text] of generatedFiles()) writeFileSync(file, text);
}
