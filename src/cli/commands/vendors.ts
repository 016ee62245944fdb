import type { Command } from "commander";
import type { Verb } from "../actions/vendor-control.ts";
import { configOf, repeated, withExamples, withFarm } from "./shared.ts";

const profiles = () => import("../actions/vendor-profiles.ts");
const controls = () => import("../actions/vendor-control.ts");

function addProfileCommands(vendors: Command): void {
  vendors
    .command("list")
    .description("list the profiles, built in and from the config")
    .option("--json", "print JSON")
    .action(async (flags, command) => (await profiles()).list(await configOf(command), flags));
  withExamples(
    vendors
      .command("show")
      .description("print a profile as it would be written in the config")
      .argument("<name>", "a profile, or a vendor of the config")
      .option("--json", "print JSON")
      .action(async (name, flags, command) => (await profiles()).show(await configOf(command), name, flags)),
    "vendors show salesforce",
  );
  withExamples(
    vendors
      .command("explain")
      .description("say which rule matches a token endpoint's reply, and what the farm would do")
      .argument("<name>", "a profile, or a vendor of the config")
      .argument("<status>", "the reply's HTTP status")
      .argument("[body]", "the reply's body, or - to read it from standard input")
      .option("-H, --header <line>", 'a header of the reply, as "Name: value"; may be repeated', repeated)
      .option("--json", "print JSON")
      .action(async (name, status, body, flags, command) =>
        (await profiles()).explain(await configOf(command), name, status, body, flags),
      ),
    `vendors explain microsoft 400 '{"error":"invalid_grant","error_codes":[700082]}'`,
    "vendors explain xero 429 -H 'Retry-After: 30'",
    "vendors explain zoho 200 - < reply.json",
  );
}

function addControl(vendors: Command, verb: Verb, description: string): void {
  withExamples(vendors.command(verb), `vendors ${verb} quickbooks`)
    .description(description)
    .argument("<vendor>", "a key under `vendors` in the config")
    .option("--json", "print the vendor's new state as JSON")
    .action((name, flags, command) =>
      withFarm(command, async (farm) => (await controls()).control(farm, verb, name, flags)),
    );
}

export function addVendorsCommands(program: Command): void {
  const vendors = program.command("vendors").description("vendors and their profiles");
  addProfileCommands(vendors);
  addControl(vendors, "pause", "send a vendor no renewals, from any replica, until it is resumed");
  addControl(vendors, "resume", "end a pause");
  addControl(vendors, "release", "believe the refusals that are being held back, and tell their users");
}
