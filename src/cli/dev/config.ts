import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isScalar, stringify, visit } from "yaml";
import { z } from "zod";
import type { Address, Config } from "../../app/config.ts";
import { scalarValue } from "../../app/config-file/scalars.ts";
import { expectedOf } from "../../app/config-file/schema-walk.ts";
import { parseYaml } from "../../app/config-file/syntax.ts";
import { PATH_KEY, resolvePath } from "../../app/config-file/tree.ts";
import { decodeText } from "../../support/decode.ts";
import { OperatorError } from "../../support/errors.ts";
import type { Memory } from "./memory.ts";
import type { SampleVendor } from "./vendors.ts";

const HEADING =
  "# Written by `evergrant dev` at each start, for other commands to use with --config. Edits are lost.\n";

/** A config as it was written: variables and secret files are still references. */
export interface WrittenConfig extends Record<string, unknown> {
  callers?: { name?: string }[];
  webhooks?: { name?: string }[];
  vendors?: Record<string, unknown>;
}

export interface DevAdditions {
  listen: Config["listen"];
  memory: Memory;
  vendors: SampleVendor[];
  webhookUrl: string;
}

const literal = (text: string): string => text.replaceAll("${", () => "$${");
const addressText = ({ host, port }: Address): string => `${host.includes(":") ? `[${host}]` : host}:${port}`;

/** Reads a valid config so that it means the same from another folder. */
export function readAsWritten(path: string): WrittenConfig {
  const yaml = statSync(path).isFile() ? parseYaml(decodeText(readFileSync(path))) : null;
  if (!yaml?.ok) throw new OperatorError(`dev reads its config twice, so ${path} must be an ordinary file.`, 2);
  const { document } = yaml.value;
  visit(document, {
    Pair(_, { key, value }) {
      if (!isScalar(key) || !isScalar(value) || !PATH_KEY.test(String(key.value))) return;
      const filled = scalarValue(value, expectedOf(z.string()), process.env);
      if (!filled.ok || typeof filled.value !== "string" || filled.value === "") return;
      value.value = literal(resolvePath(dirname(path), filled.value));
    },
    Scalar(_, node) {
      // A client id such as 007 or 1e5 keeps its spelling.
      if (typeof node.value === "number" && String(node.value) !== node.source) node.value = node.source;
    },
  });
  const written = document.toJS({ maxAliasCount: -1 });
  return withMerges(written) as WrittenConfig;
}

/** Applies the `<<` keys. */
function withMerges(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withMerges);
  if (typeof value !== "object" || value === null) return value;
  const { "<<": sources = [], ...own } = value as Record<string, unknown>;
  const entries = Object.entries(own).map(([key, child]) => [key, withMerges(child)]);
  return Object.assign({}, ...[sources].flat().map(withMerges).reverse(), Object.fromEntries(entries));
}

/** The settings that dev leaves out, because samples must never reach a real farm's stores and its links are http. */
export function ignoredSettings({ database, queue, tls }: Config): string[] {
  return [...(database.url ? ["database", "keys"] : []), ...(queue.redisUrl ? ["queue"] : []), ...(tls ? ["tls"] : [])];
}

/** Writes the user's config with dev's own entries added, and answers with the file's path. */
export function writeDevConfig(own: Config, written: WrittenConfig, added: DevAdditions): string {
  const { listen, memory, vendors, webhookUrl } = added;
  const ignored = ignoredSettings(own);
  const beside = <Entry extends { name: string }>(
    theirs: { name?: string }[] | undefined,
    ours: Entry[],
  ): unknown[] => [...(theirs ?? []).filter(({ name }) => !ours.some((entry) => entry.name === name)), ...ours];
  const config = {
    ...Object.fromEntries(Object.entries(written).filter(([key]) => !ignored.includes(key))),
    dataDir: literal(own.dataDir),
    listen: { api: addressText(listen.api), public: addressText(listen.public) },
    callers: beside(written.callers, [
      { name: "evergrant-dev", apiKey: memory.apiKey, roles: ["admin", "proxy", "token"] },
      { name: "evergrant-dev-status", apiKey: memory.readKey, roles: ["read"] },
    ]),
    webhooks: beside(written.webhooks, [{ name: "evergrant-dev", url: webhookUrl, secret: memory.webhookSecret }]),
    vendors: {
      ...written.vendors,
      ...Object.fromEntries(vendors.map(({ name, sandbox }) => [name, sandbox.settings])),
    },
  };
  const path = join(own.dataDir, "dev.yaml");
  rmSync(path, { force: true });
  writeFileSync(path, HEADING + stringify(config, { aliasDuplicateObjects: false, lineWidth: 0 }), { mode: 0o600 });
  return path;
}
