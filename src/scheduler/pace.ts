import { clamp } from "../support/time.ts";
import type { Lane } from "./work.ts";

export const SHORTEST_REST_MS = 20;
export const LONGEST_REST_MS = 100;
const EARLY_MS = 5;
const TICKETS_AT_A_TIME = 8;
/** One thin hand-off is chance, and must not be followed by a large one. */
const SLOWING = 1.25;

export interface HandOff {
  at: number;
  tickets: number;
  /** Work was still waiting in the lane. */
  backlogged: boolean;
}

interface Rest {
  from: number;
  ms: number;
}

/**
 * How long each lane rests between hand-offs. Tickets that leave together come back together, and their replies
 * queue for the commit, so a busy lane is fed little and often. Behind a backlog, large hand-offs cost less.
 */
export class Pace {
  readonly #rests = new Map<Lane, Rest>();

  /** A timer may fire a little early, and that must not cost a pass. */
  isRested(lane: Lane, now: number): boolean {
    const rest = this.#rests.get(lane);
    return !rest || now >= rest.from + rest.ms - EARLY_MS;
  }

  /** Until the first of the shortened rests ends. Infinite when no lane is busy. */
  nextRestEndsIn(now: number): number {
    const shortened = [...this.#rests.values()].filter(
      ({ from, ms }) => ms < LONGEST_REST_MS && now < from + LONGEST_REST_MS,
    );
    return Math.max(Math.min(...shortened.map(({ from, ms }) => from + ms - now)), SHORTEST_REST_MS / 2);
  }

  fed(lane: Lane, { at, tickets, backlogged }: HandOff): void {
    const last = this.#rests.get(lane);
    const fitting = last && tickets > 0 ? ((at - last.from) * TICKETS_AT_A_TIME) / tickets : LONGEST_REST_MS;
    const ms = last && !backlogged ? Math.min(fitting, last.ms * SLOWING) : LONGEST_REST_MS;
    this.#rests.set(lane, { from: at, ms: clamp(ms, SHORTEST_REST_MS, LONGEST_REST_MS) });
  }
}
