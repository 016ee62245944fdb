import { Gauge } from "prom-client";
import type { DatabaseClock } from "../db/clock.ts";
import { isDatabaseAway, type Queryable } from "../db/database.ts";
import { clamp, SECOND } from "../support/time.ts";
import { type Loop, startLoop } from "../telemetry/loop.ts";
import type { Telemetry } from "../telemetry/telemetry.ts";
import { type Taking, takeDue, takeJustDue } from "./due-rows.ts";
import { LONGEST_REST_MS, Pace } from "./pace.ts";
import { takeProbes } from "./probes.ts";
import { isPaused } from "./route-state.ts";
import type { SurveyedRoute } from "./route-store.ts";
import type { Routes } from "./routes.ts";
import type { Lane, LaneFeed, QueuedTicket, Route } from "./work.ts";

const IDLE_PASS_MS = 500;
const ON_TIME_MS = SECOND;
const REQUEUE_AFTER_MS = 5 * SECOND;

export interface SchedulerParts {
  db: Queryable;
  clock: DatabaseClock;
  routes: Routes;
  feed: LaneFeed;
  telemetry: Telemetry;
}

/** How many tickets may wait in a lane: a second or two of its work, whatever the size of the fleet. */
export function laneDepth({ concurrency, perSecond }: Lane): number {
  return clamp(Math.min(Math.ceil(2 * perSecond), 10 * concurrency), 4, 2000);
}

async function ticketsFor(
  parts: SchedulerParts,
  route: Route,
  state: SurveyedRoute,
  limit: number,
): Promise<QueuedTicket[]> {
  const { db, clock, routes } = parts;
  const now = clock.now();
  const requeueBefore = Math.max(now - REQUEUE_AFTER_MS, state.pausedUntil ?? 0);
  const taking: Taking = { limit, requeueBefore, mayTakeOver: routes.mayTakeOver() };
  if (state.cause !== null) return takeProbes(db, route, state, taking, now);
  return now - (state.nextDueAt ?? 0) < ON_TIME_MS ? takeJustDue(db, route, taking) : takeDue(db, route, taking);
}

async function feedLane(parts: SchedulerParts, pace: Pace, lane: Lane, due: [Route, SurveyedRoute][]): Promise<void> {
  const depth = laneDepth(lane);
  const handOff = { at: performance.now(), tickets: 0, backlogged: false };
  const room = depth - (await parts.feed.waiting(lane));
  handOff.backlogged = room < depth;
  // Fewer, larger hand-offs cost less; a lane that is three quarters full can wait for the next pass.
  for (const [route, state] of room < depth / 4 ? [] : due) {
    const tickets = await ticketsFor(parts, route, state, Math.ceil(room / due.length)).catch((error) => {
      if (isDatabaseAway(error)) parts.routes.doubtLeases();
      throw error;
    });
    if (tickets.length > 0) await parts.feed.add(lane, tickets);
    handOff.tickets += tickets.length;
  }
  pace.fed(lane, handOff);
}

/** Hands what is due to its lanes, and answers with the wait until the next pass. */
export async function schedulerPass(parts: SchedulerParts, pace = new Pace()): Promise<number> {
  const { routes, clock } = parts;
  const isHurried = Number.isFinite(pace.nextRestEndsIn(performance.now()));
  if (!isHurried || routes.silence() >= LONGEST_REST_MS) await routes.survey();
  const now = clock.now();
  const dueByLane = new Map<Lane, [Route, SurveyedRoute][]>();
  let waitMs = IDLE_PASS_MS;
  for (const route of routes.all()) {
    const state = routes.stateOf(route);
    if (!state || state.nextDueAt === null || state.halted) continue;
    const from = Math.max(state.nextDueAt, state.pausedUntil ?? 0);
    if (state.cause === null) waitMs = Math.min(waitMs, Math.max(from - now, LONGEST_REST_MS));
    if ((state.nextDueAt > now && state.cause === null) || isPaused(state, now)) continue;
    dueByLane.set(route.lane, [...(dueByLane.get(route.lane) ?? []), [route, state]]);
  }
  const rested = [...dueByLane].filter(([lane]) => pace.isRested(lane, performance.now()));
  const fed = await Promise.allSettled(rested.map(([lane, due]) => feedLane(parts, pace, lane, due)));
  const failure = fed.find((result) => result.status === "rejected");
  if (failure) throw failure.reason;
  return Math.min(waitMs, pace.nextRestEndsIn(performance.now()));
}

/** Any number of schedulers may run: rows are taken with SKIP LOCKED, and a ticket that runs twice finds nothing to do. */
export function startScheduler(parts: SchedulerParts): Loop {
  const { log, registry } = parts.telemetry;
  const lastPass = new Gauge({
    name: "evergrant_scheduler_last_pass_timestamp_seconds",
    help: "When this replica's scheduler last finished a pass without an error.",
    registers: [registry],
  });
  const pace = new Pace();
  return startLoop({
    name: "the scheduler",
    everyMs: IDLE_PASS_MS,
    log,
    async pass() {
      const waitMs = await schedulerPass(parts, pace);
      lastPass.setToCurrentTime();
      return waitMs;
    },
  });
}
