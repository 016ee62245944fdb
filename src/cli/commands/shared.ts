import { type Command, InvalidArgumentError } from "commander";
import type { Config } from "../../app/config.ts";
import type { Farm } from "../../app/farm.ts";

const MOST_ROWS = 100_000;

export function configFlag(command: Command): string | undefined {
  return command.optsWithGlobals<{ config?: string }>().config;
}

export async function configOf(command: Command): Promise<Config> {
  const { loadConfig } = await import("../../app/config.ts");
  return loadConfig(configFlag(command));
}

export async function withFarm<T>(command: Command, work: (farm: Farm) => Promise<T>): Promise<T> {
  const config = await configOf(command);
  const { withOpenFarm } = await import("../actions/open-farm.ts");
  return withOpenFarm(config, work);
}

/** The parser of an option that may be repeated. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** The parser of a number of rows. */
export function rowCount(least: 0 | 1): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= MOST_ROWS) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number ${least ? "from 1" : "up"} to ${MOST_ROWS}.`);
  };
}

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText("after", `\nExamples:\n${examples.map((example) => `  evergrant ${example}`).join("\n")}`);
}
