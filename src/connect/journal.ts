import { Counter } from "prom-client";
import { nameOf } from "../connections/connection.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { Telemetry } from "../telemetry/telemetry.ts";
import type { Ending } from "./ending.ts";
import type { FailureCode, FlowFailure, FlowOutcome, LinkTerms } from "./link.ts";
import { hasCaveat } from "./link.ts";

/** The user's own doing, which asks nothing of the operator. */
const ORDINARY: FailureCode[] = ["denied", "timed_out", "link_ended", "different_account"];

/** Tells the log and the metrics of each step of a flow. */
export class FlowJournal {
  readonly #log: Logger;
  readonly #flows: Counter<"vendor" | "outcome">;

  constructor({ log, registry }: Telemetry) {
    this.#log = log;
    this.#flows = new Counter({
      name: "evergrant_connect_flows_total",
      help: "Connect flows that started, completed or failed, with a failure's code as its outcome.",
      labelNames: ["vendor", "outcome"],
      registers: [registry],
    });
  }

  logOf(link: LinkTerms): Logger {
    return this.#log.child({ correlationId: link.id, ...nameOf(link) });
  }

  started(link: LinkTerms): void {
    this.#flows.inc({ vendor: link.vendor, outcome: "started" });
    this.logOf(link).info({ flow: "authenticating" }, "sent the user to the vendor");
  }

  completed(link: LinkTerms, outcome: FlowOutcome): Ending {
    const { missingScopes, noRefreshToken } = outcome;
    const level = hasCaveat(outcome) ? "warn" : "info";
    this.#flows.inc({ vendor: link.vendor, outcome: "completed" });
    this.logOf(link)[level]({ flow: "completed", missingScopes, noRefreshToken }, "a connect flow completed");
    return { kind: "completed", link, outcome };
  }

  failed(link: LinkTerms, failure: FlowFailure): Ending {
    const level = ORDINARY.includes(failure.code) ? "info" : "warn";
    this.#flows.inc({ vendor: link.vendor, outcome: failure.code });
    this.logOf(link)[level]({ flow: "failed", ...failure }, "a connect flow failed");
    return { kind: "failed", link, failure };
  }
}
