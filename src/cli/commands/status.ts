import type { Command } from "commander";
import { withExamples, withFarm } from "./shared.ts";

const actions = () => import("../actions/status.ts");

export function addStatusCommand(program: Command): void {
  withExamples(program.command("status"), "status", "status --json")
    .description("say how the fleet and each vendor are doing, and what needs attention")
    .option("--json", "print JSON")
    .action((flags, command) => withFarm(command, async (farm) => (await actions()).status(farm, flags)));
}
