import type { Command } from "commander";
import { stopRequested } from "../process.ts";
import { configFlag, withExamples } from "./shared.ts";

const PARENT_CHECK_MS = 500;

/** npx starts us through a shell, which dies of a SIGTERM without passing it on. */
function npmHasLeft(): Promise<void> {
  const parent = process.ppid;
  return new Promise((resolve) => {
    if (process.env.npm_command !== "exec") return;
    setInterval(() => process.ppid !== parent && resolve(), PARENT_CHECK_MS).unref();
  });
}

export function addDevCommand(program: Command): void {
  withExamples(program.command("dev"), "dev", "dev --config mine.yaml")
    .description("run the daemon on embedded defaults, with simulated vendors and sample connections")
    .action(async (_flags: object, command: Command) => {
      const stopping = new AbortController();
      void Promise.race([stopRequested(), npmHasLeft()]).then(() => stopping.abort());
      const { runDev } = await import("../dev/run.ts");
      await runDev(configFlag(command), stopping.signal);
    });
}
