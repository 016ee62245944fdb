import { stringify } from "yaml";
import type { Config } from "../../app/config.ts";
import { OperatorError } from "../../support/errors.ts";
import { profileData, profileNames, resolveProfile } from "../../vendors/catalog.ts";
import { summarize } from "../../vendors/describe.ts";
import { type Explanation, explainReply } from "../../vendors/explain.ts";
import { paramRules } from "../../vendors/params.ts";
import type { Profile } from "../../vendors/profile-schema.ts";
import { vendorSettings } from "../../vendors/settings.ts";
import { MAX_REPLY_BYTES, type ReplyHeaders } from "../../vendors/wire/send.ts";
import { type Output, print, printJson, printTable } from "../print.ts";

function profileNamed({ profiles }: Config, name: string): Profile {
  const profile = resolveProfile(name, profiles);
  if (!profile.ok) throw new OperatorError(profile.failure.map(({ message }) => message).join("; "), 2);
  return profile.value;
}

/** A vendor of the config stands for its profile. */
function profileOf(config: Config, name: string): Profile {
  return config.vendors.get(name)?.profile ?? profileNamed(config, name);
}

export function list(config: Config, { json }: Output): void {
  const rows = profileNames(config.profiles).map((name) => ({
    ...summarize(profileNamed(config, name)),
    usedBy: [...config.vendors.values()].filter(({ profile }) => profile.name === name).map((vendor) => vendor.name),
  }));
  if (json) printJson(rows);
  else {
    printTable(
      ["PROFILE", "VENDOR", "RENEWS BY", "ACCESS", "GRANT", "USED BY"],
      rows.map((row) => [row.name, row.title, row.renewal, row.accessToken, row.grant, row.usedBy.join(", ") || null]),
    );
  }
}

export function show(config: Config, name: string, { json }: Output): void {
  const data = profileData(profileOf(config, name).name, config.profiles);
  if (!data.ok) throw new OperatorError(data.failure, 2);
  if (json) printJson(data.value);
  else print(stringify(data.value, { lineWidth: 120, aliasDuplicateObjects: false }).trimEnd());
}

function parseHeaders(lines: string[]): ReplyHeaders {
  return Object.fromEntries(
    lines.map((line) => {
      const [, name, value = ""] = /^([\w-]+):(.*)$/.exec(line) ?? [];
      if (!name) throw new OperatorError('a header is written as "Name: value"', 2);
      return [name.toLowerCase(), value.trim()];
    }),
  );
}

/** Stops just past the size at which the farm would stop reading. */
async function standardInput(): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_REPLY_BYTES) break;
  }
  return bytes;
}

function printExplanation({ rule, status, cause, action, error }: Explanation): void {
  if (error) print(`Read as:    ${error.code}${error.description ? `: ${error.description}` : ""}`);
  if (rule) {
    const which = rule.position === null ? "common to all profiles" : `number ${rule.position} of the profile`;
    print(`Rule:       ${which}${rule.unconfirmed ? " (unconfirmed)" : ""}: when ${rule.when}, then ${rule.verdict}`);
    if (rule.note) print(`            ${rule.note}`);
  } else if (error) print("Rule:       none matches; add one under errors in the config's profiles");
  print(`Connection: ${status}${cause ? ` (${cause})` : ""}`);
  print(`The farm:   ${action}`);
}

export async function explain(
  config: Config,
  name: string,
  status: string,
  body: string | undefined,
  options: Output & { header?: string[] },
): Promise<void> {
  if (!/^[2-5]\d\d$/.test(status)) throw new OperatorError("the status must be an HTTP status from 200 to 599", 2);
  const rules = paramRules(profileOf(config, name), vendorSettings.parse({}));
  const headers = parseHeaders(options.header ?? []);
  const bytes = body === "-" ? await standardInput() : Buffer.from(body ?? "");
  const reply = {
    status: Number(status),
    headers,
    body: bytes.subarray(0, MAX_REPLY_BYTES),
    complete: bytes.length <= MAX_REPLY_BYTES,
  };
  (options.json ? printJson : printExplanation)(explainReply(rules, reply, Date.now()));
}
