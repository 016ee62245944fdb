import { setFlagsFromString } from "node:v8";
import type { Logger } from "../telemetry/logger.ts";

/** Resolves at the first SIGINT or SIGTERM. Later ones are ignored, so that they cannot cut a drain short. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => resolve());
  });
}

/** A stray failure must not end a process that may hold rotated tokens in memory. */
export function outliveStrayFailures(log: Logger): void {
  for (const event of ["unhandledRejection", "uncaughtException"]) {
    process.on(event, (error) => log.error({ error }, "an unhandled failure"));
  }
}

/** By default V8 lets garbage grow to several times what is alive, and long work makes plenty. */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=50");
  // Work that waits for a vendor looks long-lived to V8, which would then put all of it straight in the old space.
  setFlagsFromString("--no-allocation-site-pretenuring");
}
