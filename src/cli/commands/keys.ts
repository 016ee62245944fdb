import type { Command } from "commander";
import { OperatorError } from "../../support/errors.ts";
import { duration } from "../../support/time.ts";
import type { RotateFlags } from "../actions/keys.ts";
import { withExamples, withFarm } from "./shared.ts";

const actions = () => import("../actions/keys.ts");

function parseAge(text: string): number {
  const age = duration.safeParse(text);
  if (age.success) return age.data;
  throw new OperatorError(`--older-than: ${age.error.issues[0]?.message}`, 2);
}

export function addKeysCommands(parent: Command): void {
  const keys = parent.command("keys").description("data keys and the master key");
  const add = (usage: string, description: string): Command =>
    keys.command(usage).description(description).option("--json", "print JSON");

  add("status [tenants...]", "show each data key's version and age, and the master keys in use").action(
    (names, options, command) => withFarm(command, async (farm) => (await actions()).status(farm, names, options)),
  );

  withExamples(
    add("rotate [tenants...]", "re-encrypt under new data keys and destroy the old ones; safe beside the daemon"),
    "keys rotate acme",
    "keys rotate --older-than 1h    # carries on after an --all that was stopped",
  )
    .option("--all", "every tenant")
    .option("--older-than <duration>", "every tenant whose key is older than this", parseAge)
    .action((names: string[], options: RotateFlags, command: Command) => {
      if ([names.length > 0, options.all, options.olderThan !== undefined].filter(Boolean).length !== 1) {
        throw new OperatorError("Say whose keys to rotate: name tenants, or give --all, or give --older-than 30d.", 2);
      }
      return withFarm(command, async (farm) => (await actions()).rotate(farm, names, options));
    });

  add("rewrap", "move every data key from keys.previous to the master key; all replicas must have both first").action(
    (options, command) => withFarm(command, async (farm) => (await actions()).rewrap(farm, options)),
  );

  add("verify [tenants...]", "open every sealed record, and name those that fail").action((names, options, command) =>
    withFarm(command, async (farm) => (await actions()).verify(farm, names, options)),
  );
}
