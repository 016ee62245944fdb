import type { Registry } from "prom-client";
import { DEATH_CAUSES, DEGRADED_CAUSES } from "../connections/connection.ts";
import { SUBSCRIPTION_STATUSES } from "../subscriptions/subscription.ts";
import { SECOND } from "../support/time.ts";
import { type Census, emptyStanding, type Standing, type Tally, TOKENS } from "./census.ts";
import type { CensusTaker } from "./census-taker.ts";
import { type Sample, sampledGauge } from "./sampled-gauge.ts";

const NO_CAUSE = "none";
const CONNECTION_STATES = [
  { status: "active", cause: null },
  ...DEGRADED_CAUSES.map((cause) => ({ status: "degraded", cause })),
  ...DEATH_CAUSES.map((cause) => ({ status: "reauth_required", cause })),
];
const SUBSCRIPTION_STATES = SUBSCRIPTION_STATUSES.map((status) => ({ status, cause: null }));

/** Adds zeros for all that could be counted, so that an alert sees a first rise and a last fall. */
function withZeros(census: Census, kindsByVendor: Map<string, string[]>): Census {
  const isCounted = (vendor: string, kind: string): boolean =>
    census.standings.some((standing) => standing.vendor === vendor && standing.kind === kind);
  const absent = [...kindsByVendor].flatMap(([vendor, kinds]) =>
    [TOKENS, ...kinds].flatMap((kind) => (isCounted(vendor, kind) ? [] : emptyStanding(vendor, kind))),
  );
  const standings = [...census.standings, ...absent];
  const zeros = standings.flatMap(({ vendor, kind }) =>
    (kind === TOKENS ? CONNECTION_STATES : SUBSCRIPTION_STATES).map(
      (state): Tally => ({ vendor, kind, ...state, held: false, count: 0 }),
    ),
  );
  return { ...census, standings, tallies: [...zeros, ...census.tallies] };
}

const isToken = ({ kind }: { kind: string }): boolean => kind === TOKENS;
const isSubscription = ({ kind }: { kind: string }): boolean => kind !== TOKENS;

/** The same in every replica, so take the max. `kindsByVendor` names each configured vendor's kinds of subscription. */
export function registerFleetGauges(
  registry: Registry,
  taker: CensusTaker,
  kindsByVendor: Map<string, string[]>,
): void {
  function gauge(name: string, help: string, labelNames: string[], sample: (census: Census) => Sample[]): void {
    sampledGauge(registry, { name, help, labelNames }, async () => {
      const census = await taker.current();
      return census ? sample(withZeros(census, kindsByVendor)) : [];
    });
  }
  const perVendor = (name: string, help: string, measure: (standing: Standing) => number): void =>
    gauge(name, help, ["vendor"], ({ standings }) =>
      standings.filter(isToken).map((standing) => [{ vendor: standing.vendor }, measure(standing)]),
    );
  const perKind = (
    name: string,
    help: string,
    measure: (standing: Standing, at: number) => number,
    applies = (_: Standing): boolean => true,
  ): void =>
    gauge(name, help, ["vendor", "kind"], ({ standings, at }) =>
      standings
        .filter(applies)
        .map((standing) => [{ vendor: standing.vendor, kind: standing.kind }, measure(standing, at)]),
    );

  gauge("evergrant_connections", "Connections, by status and cause.", ["vendor", "status", "cause"], ({ tallies }) =>
    tallies
      .filter(isToken)
      .map(({ vendor, status, cause, count }) => [{ vendor, status, cause: cause ?? NO_CAUSE }, count]),
  );
  gauge("evergrant_subscriptions", "Subscriptions, by status.", ["vendor", "kind", "status"], ({ tallies }) =>
    tallies.filter(isSubscription).map(({ vendor, kind, status, count }) => [{ vendor, kind, status }, count]),
  );
  gauge("evergrant_held_verdicts", "Refused grants whose verdict is held back.", ["vendor"], ({ tallies }) =>
    tallies.filter(isToken).map(({ vendor, held, count }) => [{ vendor }, held ? count : 0]),
  );
  perVendor(
    "evergrant_tokens_fresh",
    "Connections that neither need re-auth nor have lapsed.",
    ({ working }) => working,
  );
  perVendor(
    "evergrant_tokens_lapsed",
    "Connections whose token has run out while the farm is still trying to renew it.",
    ({ lapsed }) => lapsed,
  );
  perKind(
    "evergrant_subscriptions_live",
    "Active or degraded subscriptions whose registration at the vendor has not run out.",
    ({ working }) => working,
    isSubscription,
  );
  perKind(
    "evergrant_subscriptions_lapsed",
    "Active or degraded subscriptions with no running registration at the vendor.",
    ({ lapsed }) => lapsed,
    isSubscription,
  );
  perKind(
    "evergrant_next_lapse_seconds",
    "Time left until the next token or subscription lapses unless it is renewed. +Inf when none will.",
    ({ nextLapseAt }, at) => ((nextLapseAt ?? Number.POSITIVE_INFINITY) - at) / SECOND,
  );
  perKind("evergrant_renewals_overdue", "Renewals that are due and have not ended.", ({ overdue }) => overdue);
  perKind(
    "evergrant_oldest_overdue_seconds",
    "How long the oldest overdue renewal has been due.",
    ({ oldestDueAt }, at) => (at - (oldestDueAt ?? at)) / SECOND,
  );
  sampledGauge(
    registry,
    { name: "evergrant_census_age_seconds", help: "Time since this replica last read the fleet's figures." },
    () => [[{}, taker.ageMs() / SECOND]],
  );
}
