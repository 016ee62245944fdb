import type { DatabaseClock } from "../db/clock.ts";
import type { Database } from "../db/database.ts";
import { SECOND } from "../support/time.ts";
import { sitesOf } from "../vendors/hosts.ts";
import type { Vendor } from "../vendors/vendor.ts";
import { isPaused, type RouteState } from "./route-state.ts";
import {
  changeRoute,
  pauseRoutes,
  type RouteChange,
  registerRoutes,
  type SurveyedRoute,
  surveyRoutes,
} from "./route-store.ts";
import { type Lane, type Route, type RouteName, routeKey, type WorkKind } from "./work.ts";

/** A longer silence between two surveys means that the database was away, or this process was frozen. */
const LONGEST_SILENCE_MS = 3 * SECOND;
/** Time for the other replicas to notice that the database is back, renew their leases and commit. */
const SETTLING_MS = 6 * SECOND;

/** The configured routes and lanes, and this replica's latest view of their shared state. */
export class Routes {
  readonly #db: Database;
  readonly #clock: DatabaseClock;
  readonly #routes = new Map<string, Route>();
  readonly #tables = new Map<string, string>();
  #states = new Map<string, SurveyedRoute>();
  #statesAskedAt = Number.NEGATIVE_INFINITY;
  #heardAt = Number.NEGATIVE_INFINITY;
  #inTouchSince = Number.POSITIVE_INFINITY;

  constructor(db: Database, clock: DatabaseClock) {
    this.#db = db;
    this.#clock = clock;
  }

  /** Vendors that share a host share its lane, at the lowest of their limits. */
  async register(kinds: WorkKind[], vendors: Vendor[]): Promise<void> {
    const lanes = new Map<string, Lane>();
    for (const kind of kinds) {
      this.#tables.set(kind.name, kind.table);
      for (const vendor of vendors) {
        for (const site of sitesOf(vendor)) {
          const host = kind.laneOf(vendor, site);
          if (host === null) continue;
          const lane = lanes.get(host) ?? { host, ...vendor.limits };
          lane.concurrency = Math.min(lane.concurrency, vendor.limits.concurrency);
          lane.perSecond = Math.min(lane.perSecond, vendor.limits.perSecond);
          lanes.set(host, lane);
          const route = { kind: kind.name, vendor: vendor.name, site, table: kind.table, lane };
          this.#routes.set(routeKey(route), route);
        }
      }
    }
    await registerRoutes(this.#db, this.all());
    await this.survey();
  }

  all(): Route[] {
    return [...this.#routes.values()];
  }

  /** Undefined for a vendor or site that this replica's config does not have. */
  find(name: RouteName): Route | undefined {
    return this.#routes.get(routeKey(name));
  }

  stateOf(name: RouteName): SurveyedRoute | undefined {
    return this.#states.get(routeKey(name));
  }

  isPaused(name: RouteName): boolean {
    const state = this.stateOf(name);
    return state !== undefined && isPaused(state, this.#clock.now());
  }

  /** Reads the shared state and the database's clock. */
  async survey(): Promise<void> {
    const askedAt = performance.now();
    try {
      const { now, readOnly, states } = await surveyRoutes(this.#db, this.#tables);
      this.#clock.observe(now, askedAt);
      // Surveys overlap, and an earlier one may be answered last.
      if (askedAt >= this.#statesAskedAt) {
        this.#statesAskedAt = askedAt;
        this.#states = new Map(states.map((state) => [routeKey(state), state]));
      }
      if (readOnly) this.doubtLeases();
    } catch (error) {
      this.doubtLeases();
      throw error;
    }
    if (!this.#isInTouch()) this.#inTouchSince = performance.now();
    this.#heardAt = performance.now();
  }

  /** Milliseconds since the database last answered a survey. */
  silence(): number {
    return performance.now() - this.#heardAt;
  }

  /** Whether an expired lease can be believed. After an outage its holder may be alive, with a reply to commit. */
  mayTakeOver(): boolean {
    return this.#isInTouch() && performance.now() - this.#inTouchSince >= SETTLING_MS;
  }

  /** For when the database refuses a write: it may have refused the other replicas' lease renewals too. */
  doubtLeases(): void {
    this.#inTouchSince = Number.POSITIVE_INFINITY;
  }

  async pauseLane(lane: Lane, until: number): Promise<void> {
    const routes = this.all().filter((route) => route.lane === lane);
    for (const state of routes.map((route) => this.stateOf(route))) {
      if (state) state.pausedUntil = Math.max(state.pausedUntil ?? 0, until);
    }
    await pauseRoutes(this.#db, routes, until);
  }

  async change(route: Route, decide: (state: RouteState) => RouteState): Promise<RouteChange> {
    const change = await changeRoute(this.#db, route, decide);
    this.#states.set(routeKey(route), { nextDueAt: this.stateOf(route)?.nextDueAt ?? null, ...change.after });
    return change;
  }

  #isInTouch(): boolean {
    return Number.isFinite(this.#inTouchSince) && this.silence() <= LONGEST_SILENCE_MS;
  }
}
