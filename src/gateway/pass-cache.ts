import type { ConnectionName } from "../connections/connection.ts";
import type { DatabaseClock } from "../db/clock.ts";
import type { Result } from "../support/result.ts";
import { SECOND } from "../support/time.ts";
import type { Pass } from "./pass.ts";

/** Bounds both how long another replica's change goes unseen, and how many calls one audit record stands for. */
const PASS_LIFETIME_MS = SECOND;

interface Entry<Failure> {
  until: number;
  loading: Promise<Result<Pass, Failure>>;
}

const keyOf = ({ tenant, vendor, account }: ConnectionName): string => `${tenant}\n${vendor}\n${account}`;

/** Passes that were opened within the last second. Concurrent calls share a load; a refusal is never kept. */
export class PassCache<Failure> {
  readonly #clock: DatabaseClock;
  readonly #byConnection = new Map<string, Map<string, Entry<Failure>>>();
  #sweep: NodeJS.Timeout | undefined;

  constructor(clock: DatabaseClock) {
    this.#clock = clock;
  }

  /** `terms` names the caller and whatever else `load` checks. */
  get(name: ConnectionName, terms: string, load: () => Promise<Result<Pass, Failure>>): Promise<Result<Pass, Failure>> {
    const [key, now] = [keyOf(name), this.#clock.now()];
    const entries = this.#byConnection.get(key) ?? new Map<string, Entry<Failure>>();
    const known = entries.get(terms);
    if (known && now < known.until) return known.loading;

    const entry = { until: now + PASS_LIFETIME_MS, loading: load() };
    const endBy = (time: number): void => {
      entry.until = Math.min(entry.until, time);
    };
    entry.loading.then(
      (result) => endBy(result.ok ? result.value.goodUntil : 0),
      () => endBy(0),
    );
    this.#byConnection.set(key, entries.set(terms, entry));
    this.#sweepSoon();
    return entry.loading;
  }

  forget(name: ConnectionName): void {
    if (this.#byConnection.size > 0) this.#byConnection.delete(keyOf(name));
  }

  forgetTenant(tenant: string): void {
    for (const key of this.#byConnection.keys()) if (key.startsWith(`${tenant}\n`)) this.#byConnection.delete(key);
  }

  #sweepSoon(): void {
    this.#sweep ??= setTimeout(() => {
      this.#sweep = undefined;
      const now = this.#clock.now();
      for (const [key, entries] of this.#byConnection) {
        for (const [terms, { until }] of entries) if (until <= now) entries.delete(terms);
        if (entries.size === 0) this.#byConnection.delete(key);
      }
      if (this.#byConnection.size > 0) this.#sweepSoon();
    }, PASS_LIFETIME_MS).unref();
  }
}
