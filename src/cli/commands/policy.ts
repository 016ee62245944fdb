import type { Command } from "commander";
import { configFlag, configOf, withExamples } from "./shared.ts";

const actions = () => import("../actions/policy.ts");

export function addPolicyCommands(parent: Command): void {
  const policy = parent.command("policy").description("playbooks and their scopes");
  withExamples(policy.command("check"), "policy check playbooks/*.yaml --strict", "policy check --scopes")
    .description("fail when a tool exceeds its playbook's scopes, and report unused and broad scopes")
    .argument("[files...]", "playbook files; by default those of the config")
    .option("--strict", "fail on warnings too")
    .option("--scopes", "print each vendor's scopes and the tools that need them")
    .option("--json", "print JSON")
    .action(async (files, flags, command) => {
      // A CI job that names its files seldom has the secrets that the config needs.
      const config = files.length === 0 || configFlag(command) !== undefined ? await configOf(command) : undefined;
      (await actions()).check(config, files, flags);
    });
}
