import { setImmediate as immediate, setTimeout as wait } from "node:timers/promises";
import { z } from "zod";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY };
const DURATION = /^(\d{1,6}) ?(ms|s|m|h|d)$/i;

/** `30s`, `5m`, `12h` or `90d`, as milliseconds. */
export const duration = z
  .string({ error: "expected a duration with its unit, such as 30s, 5m, 12h or 90d" })
  .regex(DURATION, "expected a duration such as 30s, 5m, 12h or 90d")
  .transform((text): number => {
    const [, count = "", unit = ""] = DURATION.exec(text) ?? [];
    return Number(count) * (UNITS[unit.toLowerCase()] ?? 0);
  });

export function isoTime(epochMs: number): string;
export function isoTime(epochMs: number | null): string | null;
export function isoTime(epochMs: number | null): string | null {
  return epochMs === null ? null : new Date(epochMs).toISOString();
}

export function earliest(...times: (number | null | undefined)[]): number | null {
  const known = times.filter((time) => typeof time === "number");
  return known.length === 0 ? null : Math.min(...known);
}

export function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(Math.max(value, lowest), highest);
}

/** Full jitter: any point from zero to an exponential ceiling. `failures` counts from 1; `draw` is in [0, 1). */
export function backoff(failures: number, { baseMs, capMs }: { baseMs: number; capMs: number }, draw: number): number {
  return Math.floor(draw * Math.min(capMs, baseMs * 2 ** clamp(failures - 1, 0, 30)));
}

/** Returns early, without throwing, when `signal` aborts. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await wait(clamp(ms, 0, DAY), undefined, { signal }).catch(() => {});
}

let turn: Promise<void> | undefined;

/**
 * Resolves once the event loop has read every ready socket, for all who wait at once. They then take each later step
 * one after the other, while its code is still in the processor's caches.
 */
export function endOfTurn(): Promise<void> {
  turn ??= immediate().then(() => {
    turn = undefined;
  });
  return turn;
}

/** Stops waiting for `work` after `ms`. The work itself goes on. */
export async function withDeadline<T>(work: Promise<T>, ms: number, what: string): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} did not answer within ${ms} ms`)), ms);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}
