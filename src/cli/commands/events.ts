import { type Command, InvalidArgumentError } from "commander";
import { z } from "zod";
import { OperatorError } from "../../support/errors.ts";
import type { Choice, TailOptions } from "../actions/events.ts";
import { rowCount, withExamples, withFarm } from "./shared.ts";

const actions = () => import("../actions/events.ts");

function parseEventId(text: string, earlier: string[] = []): string[] {
  if (z.guid().safeParse(text).success) return [...earlier, text];
  throw new InvalidArgumentError("Expected an event's id, as `evergrant events failed` shows it.");
}

export function addEventsCommands(program: Command): void {
  const events = program.command("events").description("the event feed, and deliveries that failed");

  withExamples(events.command("tail"), "events tail", "events tail --tenant acme -n 100 --no-follow --json")
    .description("print the newest events, then new ones as they come")
    .option("--tenant <tenant>", "only this tenant's")
    .option("-n, --last <count>", "how many past events to start with", rowCount(0), 10)
    .option("--no-follow", "exit at the end of the feed")
    .option("--json", "print each event as one line of JSON")
    .action((options: TailOptions, command: Command) =>
      withFarm(command, async (farm) => (await actions()).tail(farm, options)),
    );

  withExamples(events.command("failed"), "events failed", "events failed --sink app --json")
    .description("list the deliveries that failed for good")
    .option("--sink <name>", "only this sink's")
    .option("--tenant <tenant>", "only this tenant's")
    .option("--limit <count>", "how many to list", rowCount(0), 100)
    .option("--json", "print JSON")
    .action((options: Choice & { limit: number }, command: Command) =>
      withFarm(command, async (farm) => (await actions()).showFailed(farm, options)),
    );

  withExamples(events.command("resend"), "events resend --sink app", "events resend --all")
    .description("send failed deliveries again")
    .argument("[event-ids...]", "only these events", parseEventId)
    .option("--sink <name>", "only this sink's")
    .option("--tenant <tenant>", "only this tenant's")
    .option("--all", "every one")
    .option("--json", "print JSON")
    .action((eventIds: string[], options: Choice & { all?: boolean }, command: Command) => {
      if (!options.all && eventIds.length === 0 && options.sink === undefined && options.tenant === undefined) {
        throw new OperatorError("Say what to send again: event ids, --sink, --tenant or --all.", 2);
      }
      return withFarm(command, async (farm) => (await actions()).resend(farm, eventIds, options));
    });
}
