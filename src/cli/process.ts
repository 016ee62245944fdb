import { setFlagsFromString } from "node:v8";

/** Resolves at the first SIGINT or SIGTERM. Later ones are ignored, so that they cannot cut a drain short. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => resolve());
  });
}

/** By default V8 lets garbage grow to several times what is alive, and long work makes plenty. */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=50");
}
