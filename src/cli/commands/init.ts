import type { Command } from "commander";
import { configFlag, withExamples } from "./shared.ts";

const actions = () => import("../actions/init.ts");

export function addInitCommand(program: Command): void {
  withExamples(program.command("init"), "init", "init --config /etc/evergrant/evergrant.yaml")
    .description("write a commented config and fresh secrets; overwrites nothing")
    .option("--json", "print JSON")
    .action(async (flags, command) => (await actions()).init(configFlag(command), flags));
}
