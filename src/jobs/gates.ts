import type { Lane } from "../scheduler/work.ts";
import { SECOND } from "../support/time.ts";
import { RateWindow, type SentCall } from "./rate-window.ts";

export const MOST_WAITING_ON_DEMAND = 1000;
export const LONGEST_WAIT_ON_DEMAND_MS = 20 * SECOND;

/** A place in a lane. */
export interface Place {
  /** Call it as a request goes out. */
  sending(): void;
  leave(): void;
}

type Admit = (place: Place | null) => void;

/**
 * This replica's door to one lane. The queue meters scheduled work over all replicas, in fixed windows; the gate
 * holds the rate in any window, and meters on-demand work, which skips the queue and goes first.
 */
export class Gate {
  readonly #window: RateWindow;
  readonly #onDemand = new Set<Admit>();
  readonly #scheduled = new Set<Admit>();
  #aboutToSend = 0;
  #free: number;
  #timer: NodeJS.Timeout | undefined;

  constructor({ concurrency, perSecond }: Lane) {
    this.#free = concurrency;
    this.#window = new RateWindow(perSecond);
  }

  /** Null when an on-demand call would wait too long. */
  enter(onDemand: boolean): Promise<Place | null> {
    const isOpen = this.#onDemand.size + this.#scheduled.size === 0 && this.#free > 0;
    if (isOpen && this.#hasRateLeft(performance.now())) return Promise.resolve(this.#takePlace());
    if (onDemand && this.#onDemand.size >= MOST_WAITING_ON_DEMAND) return Promise.resolve(null);
    return new Promise((resolve) => {
      if (onDemand) this.#onDemand.add(this.#impatient(resolve));
      else this.#scheduled.add(resolve);
      this.#admit();
    });
  }

  /** Turns away all who wait. */
  clear(): void {
    for (const line of [this.#onDemand, this.#scheduled]) {
      for (const admit of line) admit(null);
      line.clear();
    }
  }

  #impatient(resolve: Admit): Admit {
    const timer = setTimeout(() => this.#onDemand.delete(admit) && resolve(null), LONGEST_WAIT_ON_DEMAND_MS);
    const admit: Admit = (place) => {
      clearTimeout(timer);
      resolve(place);
    };
    return admit;
  }

  #takePlace(): Place {
    let reserved = 1;
    let call: SentCall | undefined;
    const release = (): void => {
      this.#aboutToSend -= reserved;
      reserved = 0;
    };
    this.#free -= 1;
    this.#aboutToSend += 1;
    return {
      sending: () => {
        release();
        call = this.#window.sent(performance.now());
        this.#admit();
      },
      leave: () => {
        release();
        if (call) this.#window.ended(call, performance.now());
        this.#free += 1;
        this.#admit();
      },
    };
  }

  #hasRateLeft(now: number): boolean {
    return this.#aboutToSend < this.#window.room(now);
  }

  #admit(): void {
    while (this.#free > 0 && this.#onDemand.size + this.#scheduled.size > 0) {
      const line = this.#onDemand.size > 0 ? this.#onDemand : this.#scheduled;
      const [admit] = line;
      if (!admit) return;
      const now = performance.now();
      if (!this.#hasRateLeft(now)) {
        const opensAt = this.#window.opensAt();
        if (Number.isFinite(opensAt)) this.#timer ??= setTimeout(this.#wake, opensAt - now);
        return;
      }
      line.delete(admit);
      admit(this.#takePlace());
    }
  }

  readonly #wake = (): void => {
    this.#timer = undefined;
    this.#admit();
  };
}

export class Gates {
  readonly #gates = new Map<Lane, Gate>();

  of(lane: Lane): Gate {
    const gate = this.#gates.get(lane) ?? new Gate(lane);
    this.#gates.set(lane, gate);
    return gate;
  }

  clear(): void {
    for (const gate of this.#gates.values()) gate.clear();
  }
}
