#!/usr/bin/env node
import { CommanderError } from "commander";
import { codeOf, messageOf, OperatorError } from "../support/errors.ts";
import { createProgram } from "./program.ts";

async function reportFailure(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const { isDatabaseAway } = await import("../db/database.ts");
  const hint = isDatabaseAway(error) ? "The database does not answer; check database.url: " : "";
  process.stderr.write(`${hint}${messageOf(error)}\n`);
  return error instanceof OperatorError ? error.exitCode : 1;
}

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = await reportFailure(error);
}
// A client that still waits for an absent server must not keep the process, but the output must be out.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
