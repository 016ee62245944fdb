import type { Command } from "commander";
import { configOf, withExamples } from "./shared.ts";

const actions = () => import("../actions/migrate.ts");

export function addMigrateCommand(program: Command): void {
  withExamples(program.command("migrate"), "migrate --config evergrant.yaml")
    .description("bring the database's schema up to date; serve does this too")
    .option("--json", "print JSON")
    .action(async (flags, command) => (await actions()).migrate(await configOf(command), flags));
}
