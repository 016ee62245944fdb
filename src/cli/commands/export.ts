import type { Command } from "commander";
import { OperatorError } from "../../support/errors.ts";
import type { ExportFlags } from "../actions/export.ts";
import { configOf, repeated, withExamples } from "./shared.ts";

const actions = () => import("../actions/export.ts");

function checkOutput({ output, json }: ExportFlags): void {
  if (output === "-" && json) throw new OperatorError("--json needs --output, as both would use standard output.", 2);
  if (output === "-" && process.stdout.isTTY)
    throw new OperatorError("An export is binary. Name a file with --output.", 2);
}

export function addExportCommand(parent: Command): void {
  const command = parent
    .command("export")
    .description("write grants out, encrypted to an age recipient")
    .requiredOption("-r, --recipient <key>", "an age public key (repeatable)", repeated)
    .option("--tenant <name>", "only this tenant's grants")
    .option("-o, --output <file>", "the file to write; - for standard output", "-")
    .option("--json", "print the summary as JSON (with --output)")
    .action(async (flags: ExportFlags, command: Command) => {
      checkOutput(flags);
      await (await actions()).runExport(await configOf(command), flags);
    });
  withExamples(
    command,
    "export --recipient age1… --output grants.age",
    "export --recipient age1… --tenant acme > acme.age",
  );
}
