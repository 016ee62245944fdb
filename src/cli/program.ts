import { Command } from "commander";
import { VERSION } from "../support/version.ts";
import { addAuditCommands } from "./commands/audit.ts";
import { addConnectionsCommands } from "./commands/connections.ts";
import { addDevCommand } from "./commands/dev.ts";
import { addDoctorCommand } from "./commands/doctor.ts";
import { addEventsCommands } from "./commands/events.ts";
import { addExportCommand } from "./commands/export.ts";
import { addImportCommand } from "./commands/import.ts";
import { addInitCommand } from "./commands/init.ts";
import { addKeysCommands } from "./commands/keys.ts";
import { addMigrateCommand } from "./commands/migrate.ts";
import { addPolicyCommands } from "./commands/policy.ts";
import { addSandboxCommand } from "./commands/sandbox.ts";
import { addServeCommand } from "./commands/serve.ts";
import { addStatusCommand } from "./commands/status.ts";
import { addTenantsCommands } from "./commands/tenants.ts";
import { addVendorsCommands } from "./commands/vendors.ts";

/** `commands/` declares the flags and the help. What a command does is in `actions/`, and is loaded when it runs. */
export function createProgram(): Command {
  const program = new Command("evergrant")
    .description("A renewal farm for OAuth grants and push subscriptions.")
    .version(VERSION)
    .option("-c, --config <file>", "the config file (default: $EVERGRANT_CONFIG, else ./evergrant.yaml)")
    .configureHelp({ showGlobalOptions: true })
    .exitOverride();
  addDevCommand(program);
  addInitCommand(program);
  addDoctorCommand(program);
  addServeCommand(program);
  addMigrateCommand(program);
  addStatusCommand(program);
  addConnectionsCommands(program);
  addVendorsCommands(program);
  addPolicyCommands(program);
  addEventsCommands(program);
  addImportCommand(program);
  addExportCommand(program);
  addKeysCommands(program);
  addTenantsCommands(program);
  addAuditCommands(program);
  addSandboxCommand(program);
  return program;
}
