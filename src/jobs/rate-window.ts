import { clamp, SECOND } from "../support/time.ts";

/** The most keeps a vendor whose replies always vary within 5% of its limit. */
const [LEAST_MARGIN_MS, MOST_MARGIN_MS] = [5, 45];

export interface SentCall {
  sentAt: number;
  tookMs: number;
}

/**
 * The calls that count against a lane's rate. A vendor counts calls as they arrive, and one that was held up on its way
 * arrives among later ones. So a call counts for longer than a second, by as much as it was slower than the fastest.
 */
export class RateWindow {
  readonly #size: number;
  readonly #lengthMs: number;
  /** Oldest first, from `#first` on. */
  #calls: SentCall[] = [];
  #first = 0;
  #fastestMs = Number.MAX_SAFE_INTEGER;

  constructor(perSecond: number) {
    this.#size = Math.max(1, Math.floor(perSecond));
    this.#lengthMs = (SECOND * this.#size) / perSecond;
  }

  sent(now: number): SentCall {
    const call = { sentAt: now, tookMs: Number.POSITIVE_INFINITY };
    this.#calls.push(call);
    return call;
  }

  ended(call: SentCall, now: number): void {
    call.tookMs = now - call.sentAt;
    this.#fastestMs = Math.min(this.#fastestMs, call.tookMs);
  }

  /** How many more calls may be sent now. */
  room(now: number): number {
    while (this.opensAt() <= now) this.#first += 1;
    if (this.#first > this.#calls.length / 2) [this.#calls, this.#first] = [this.#calls.slice(this.#first), 0];
    return this.#size - (this.#calls.length - this.#first);
  }

  /** When the oldest call stops counting. Infinity when none counts. */
  opensAt(): number {
    const oldest = this.#calls[this.#first];
    if (!oldest) return Number.POSITIVE_INFINITY;
    const margin = clamp(oldest.tookMs - this.#fastestMs + LEAST_MARGIN_MS, LEAST_MARGIN_MS, MOST_MARGIN_MS);
    return oldest.sentAt + this.#lengthMs + margin;
  }
}
