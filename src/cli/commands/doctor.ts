import type { Command } from "commander";
import { configFlag, withExamples } from "./shared.ts";

const actions = () => import("../actions/doctor.ts");

export function addDoctorCommand(program: Command): void {
  withExamples(program.command("doctor"), "doctor", "doctor --config evergrant.yaml --json")
    .description("check the config, database, queue, keys, clock and sinks; changes nothing and spends no grant")
    .option("--json", "print JSON")
    .action(async (flags, command) => (await actions()).doctor(configFlag(command), flags));
}
