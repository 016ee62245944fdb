import type { Registry } from "prom-client";
import { DEGRADED_CAUSES, type DegradedCause } from "../connections/connection.ts";
import type { Database } from "../db/database.ts";
import { SECOND } from "../support/time.ts";
import { type Sample, sampledGauge } from "./sampled-gauge.ts";

/** What the scheduler knows of one of a vendor's routes. */
export interface RouteCondition {
  cause: DegradedCause | null;
  holding: boolean;
  halted: boolean;
  pausedUntil: number | null;
}

export interface FarmGaugeParts {
  vendors: string[];
  routesOf(vendor: string): RouteCondition[];
  now(): number;
  pools: Record<string, Database>;
  objective: number;
}

/** Gauges of what this replica has in memory. */
export function registerFarmGauges(
  registry: Registry,
  { vendors, routesOf, now, pools, objective }: FarmGaugeParts,
): void {
  const perVendor = (name: string, help: string, measure: (route: RouteCondition) => number | boolean): void =>
    sampledGauge(registry, { name, help, labelNames: ["vendor"] }, () =>
      vendors.map((vendor) => [{ vendor }, Math.max(0, ...routesOf(vendor).map((route) => Number(measure(route))))]),
    );
  const perPool = (name: string, help: string, measure: (pool: Database["pool"]) => number): void =>
    sampledGauge(registry, { name, help, labelNames: ["pool"] }, () =>
      Object.entries(pools).map(([pool, db]) => [{ pool }, measure(db.pool)]),
    );

  sampledGauge(
    registry,
    {
      name: "evergrant_vendor_degraded",
      help: "1 while probes have replaced the vendor's full load, by cause.",
      labelNames: ["vendor", "cause"],
    },
    () =>
      vendors.flatMap((vendor) =>
        DEGRADED_CAUSES.map(
          (cause): Sample => [{ vendor, cause }, Number(routesOf(vendor).some((route) => route.cause === cause))],
        ),
      ),
  );
  perVendor(
    "evergrant_vendor_holding",
    "1 while a wave of the vendor's refusals is held back.",
    (route) => route.holding,
  );
  perVendor("evergrant_vendor_paused", "1 while the operator has paused the vendor.", (route) => route.halted);
  perVendor(
    "evergrant_vendor_throttled",
    "1 while one of the vendor's lanes waits out a Retry-After.",
    ({ pausedUntil }) => (pausedUntil ?? 0) > now(),
  );
  perVendor(
    "evergrant_lane_pause_remaining_seconds",
    "Time left of the longest Retry-After on the vendor's lanes.",
    ({ pausedUntil }) => ((pausedUntil ?? 0) - now()) / SECOND,
  );
  perPool("evergrant_db_pool_waiting", "Queries waiting for a database connection.", (pool) => pool.waitingCount);
  perPool("evergrant_db_pool_in_use", "Database connections in use.", (pool) => pool.totalCount - pool.idleCount);
  perPool("evergrant_db_pool_size", "The most connections that the pool will open.", (pool) => pool.options.max);
  sampledGauge(
    registry,
    {
      name: "evergrant_objective_ratio",
      help: "The share of time in which tokens should be fresh and subscriptions live.",
    },
    () => [[{}, objective]],
  );
}
