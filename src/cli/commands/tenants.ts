import type { Command } from "commander";
import { withExamples, withFarm } from "./shared.ts";

const actions = () => import("../actions/tenants.ts");

export function addTenantsCommands(parent: Command): void {
  const tenants = parent.command("tenants").description("tenants");

  tenants
    .command("list")
    .description("list tenants, with the opaque ids that KMS knows them by")
    .option("--json", "print JSON")
    .action((options, command) => withFarm(command, async (farm) => (await actions()).list(farm, options)));

  withExamples(tenants.command("shred <tenant>"), "tenants shred acme")
    .description("revoke a tenant's grants, destroy its keys and erase its rows; asks first")
    .option("-y, --yes", "do not ask")
    .option("--skip-revocation", "call no vendor: the grants stay valid there, and subscriptions run until they lapse")
    .option("--json", "print JSON")
    .action((name, options, command) =>
      withFarm(command, async (farm) => (await actions()).shred(farm, name, options)),
    );
}
