import { randomBytes } from "node:crypto";
import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { configPath } from "../../app/config.ts";
import { shellWord } from "../../health/words.ts";
import { codeOf, messageOf, OperatorError } from "../../support/errors.ts";
import { type Output, print, printJson, printTable } from "../print.ts";
import { SECRETS_FOLDER, STARTER_CONFIG } from "./starter-config.ts";

interface StarterFile {
  path: string;
  holds: string;
  text: string;
  mode: number;
}

function starterFiles(config: string): StarterFile[] {
  const secret = (name: string, holds: string, text: string): StarterFile => {
    return { path: join(dirname(config), SECRETS_FOLDER, name), holds, text: `${text}\n`, mode: 0o600 };
  };
  // The config comes last, so that an interrupted run can be repeated.
  return [
    secret(".gitignore", "keeps the secrets out of git", "*"),
    secret("master.key", "the master key: back it up", randomBytes(32).toString("base64")),
    secret("backend.key", "your backend's API key", randomBytes(32).toString("hex")),
    secret("webhook.secret", "signs your webhooks", `whsec_${randomBytes(32).toString("base64")}`),
    { path: config, holds: "the config", text: STARTER_CONFIG, mode: 0o644 },
  ];
}

function writeIfAbsent({ path, text, mode }: StarterFile): boolean {
  try {
    writeFileSync(path, text, { flag: "wx", mode, flush: true });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

function writeStarter(config: string): { path: string; holds: string; written: boolean }[] {
  try {
    if (lstatSync(config, { throwIfNoEntry: false })) {
      throw new OperatorError(
        `${config} exists, and init overwrites nothing. Move it away, or name another with --config.`,
      );
    }
    mkdirSync(dirname(config), { recursive: true });
    mkdirSync(join(dirname(config), SECRETS_FOLDER), { recursive: true, mode: 0o700 });
    return starterFiles(config).map((file) => ({ path: file.path, holds: file.holds, written: writeIfAbsent(file) }));
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    throw new OperatorError(`Cannot write beside ${config}: ${messageOf(error)}. Name another place with --config.`);
  }
}

export function init(flag: string | undefined, { json }: Output): void {
  const config = configPath(flag) ?? "evergrant.yaml";
  const files = writeStarter(config);
  if (json) {
    printJson({ config, files });
    return;
  }
  printTable(
    ["FILE", "", "WHAT IT IS"],
    files.map(({ path, holds, written }) => [path, written ? "written" : "kept as it was", holds]),
  );
  const same = flag === undefined ? "" : ` --config ${shellWord(flag)}`;
  print(`\nAdd your vendors to the config. Then run \`evergrant doctor${same}\` and \`evergrant serve${same}\`.`);
}
