import { type Command, InvalidArgumentError } from "commander";
import { type DaemonRole, ROLES } from "../../app/feature.ts";
import { keepHeapSmall, stopRequested } from "../process.ts";
import { configOf, withExamples } from "./shared.ts";

const actions = () => import("../actions/serve.ts");

function parseRoles(list: string): DaemonRole[] {
  return list.split(",").map((word) => {
    const role = ROLES.find((role) => role === word.trim());
    if (!role) throw new InvalidArgumentError(`"${word}" is no role; choose from ${ROLES.join(", ")}.`);
    return role;
  });
}

export function addServeCommand(program: Command): void {
  withExamples(program.command("serve"), "serve", "serve --roles scheduler,worker")
    .description("run the daemon")
    .option("--roles <roles>", `some of ${ROLES.join(",")} (default: all)`, parseRoles)
    .action(async ({ roles = [...ROLES] }: { roles?: DaemonRole[] }, command: Command) => {
      const stopping = stopRequested();
      keepHeapSmall();
      const config = await configOf(command);
      await (await actions()).serve(config, roles, stopping);
    });
}
