import type { Command } from "commander";
import { OperatorError } from "../../support/errors.ts";
import { withExamples, withFarm } from "./shared.ts";

const actions = () => import("../actions/audit.ts");

function matching(flag: string, pattern: RegExp, expected: string): (text: string) => string {
  return (text) => {
    if (pattern.test(text)) return text;
    throw new OperatorError(`${flag}: expected ${expected}.`, 2);
  };
}

export function addAuditCommands(parent: Command): void {
  const audit = parent.command("audit").description("the audit log");

  audit
    .command("verify")
    .description("find records that were edited, removed or reordered")
    .option(
      "--expect <head>",
      "a head from an earlier run or from the log, which must still be in the chain",
      matching("--expect", /^\d+:[\da-f]{64}$/, "NUMBER:MAC, as `audit verify` prints it"),
    )
    .option("--json", "print JSON")
    .action((options, command) => withFarm(command, async (farm) => (await actions()).verify(farm, options)));

  withExamples(audit.command("export"), "audit export > audit.jsonl", "audit export --after 120000 >> audit.jsonl")
    .description("write the records as JSON Lines, oldest first")
    .option("--tenant <names...>", "only these tenants")
    .option(
      "--after <id>",
      "carry on after the last record of an earlier export",
      matching("--after", /^\d{1,15}$/, "a record's id"),
    )
    .option("--json", "the default; accepted for symmetry")
    .action((options, command) => withFarm(command, async (farm) => (await actions()).exportRecords(farm, options)));

  audit
    .command("restart-chain")
    .description("after tampering: drop the chain, and chain the records afresh as they now are")
    .option("--yes", "confirm that the evidence has been kept")
    .action(async ({ yes }, command) => {
      if (!yes) throw new OperatorError("This erases the evidence of tampering. Back it up, then add --yes.", 2);
      await withFarm(command, async (farm) => (await actions()).restart(farm));
    });
}
