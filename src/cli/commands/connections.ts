import { type Command, InvalidArgumentError, Option } from "commander";
import type { Farm } from "../../app/farm.ts";
import { type ConnectionName, STATUSES } from "../../connections/connection.ts";
import { paramsInput, scopeList } from "../../connections/grant-input.ts";
import { nameText } from "../../support/text.ts";
import type { ListFlags } from "../actions/connections.ts";
import type { Output } from "../print.ts";
import { parseName } from "./connection-name.ts";
import { rowCount, withExamples, withFarm } from "./shared.ts";

const NAME = "TENANT/VENDOR/ACCOUNT, or the three as separate arguments";

interface LinkFlags extends Output {
  user?: string;
  scope?: string[];
  param?: Record<string, string>;
}

const actions = () => import("../actions/connections.ts");

function parseUser(text: string): string {
  if (nameText.safeParse(text).success) return text;
  throw new InvalidArgumentError("Expected 1 to 200 characters, none of them a control character.");
}

function addScope(scope: string, earlier: string[] = []): string[] {
  if (/^\S+$/.test(scope) && scopeList.safeParse([...earlier, scope]).success) return [...earlier, scope];
  throw new InvalidArgumentError("Expected one scope; repeat the option for more.");
}

function addParam(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name = "", value = ""] = /^([^=]+)=(.*)$/.exec(text) ?? [];
  const params = { ...earlier, [name]: value };
  if (paramsInput.safeParse(params).success) return params;
  throw new InvalidArgumentError("Expected NAME=VALUE, such as shop=acme.");
}

function onConnection<Flags>(
  work: (farm: Farm, name: ConnectionName, flags: Flags) => Promise<void>,
  account?: string,
) {
  return (words: string[], flags: Flags, command: Command): Promise<void> => {
    const name = parseName(words, account);
    return withFarm(command, (farm) => work(farm, name, flags));
  };
}

export function addConnectionsCommands(program: Command): void {
  const connections = program.command("connections").description("look at connections, and act on one");
  const about = (verb: string, description: string, ...examples: string[]): Command =>
    withExamples(connections.command(verb), ...examples.map((example) => `connections ${verb} ${example}`))
      .description(description)
      .option("--json", "print JSON");

  about("list", "list connections, in order of name", "--status reauth_required", "--tenant acme --json")
    .option("--tenant <tenant>", "only this tenant's")
    .option("--vendor <vendor>", "only this vendor's")
    .addOption(new Option("--status <status>", "only those in this state").choices(STATUSES))
    .option("--held", "only those whose refusal is being held back")
    .option("--limit <count>", "how many to list", rowCount(1), 100)
    .action((flags: ListFlags, command: Command) =>
      withFarm(command, async (farm) => (await actions()).list(farm, flags)),
    );

  about(
    "show",
    "say why a connection is in its state, and what happens next",
    "acme/google/default",
    "'eu/acme' google default",
  )
    .argument("<name...>", NAME)
    .action(onConnection<Output>(async (...given) => (await actions()).show(...given)));

  about("refresh", "refresh a grant now, also a dead one", "acme/google/default")
    .argument("<name...>", NAME)
    .action(onConnection<Output>(async (...given) => (await actions()).refresh(...given)));

  about(
    "link",
    "make a link with which a user connects, or connects again",
    "acme/google",
    "acme/shopify/eu --param shop=acme-eu",
  )
    .argument("<name...>", `${NAME}; the account defaults to "default"`)
    .option("--scope <scope>", "a scope to ask for (repeatable)", addScope)
    .option("--param <name=value>", "a value that the vendor's profile needs (repeatable)", addParam)
    .option("--user <user>", "your own name for the person who will consent", parseUser)
    .action(
      onConnection<LinkFlags>(
        async (farm, name, { user, scope, param, json }) =>
          (await actions()).link(farm, { ...name, user, scopes: scope, params: param }, { json }),
        "default",
      ),
    );

  about("delete", "stop its subscriptions, revoke the grant at the vendor and erase it", "acme/google/default --yes")
    .argument("<name...>", NAME)
    .option("-y, --yes", "do not ask first")
    .action(onConnection<Output & { yes?: boolean }>(async (...given) => (await actions()).remove(...given)));
}
