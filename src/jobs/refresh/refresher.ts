import { EventEmitter } from "node:events";
import type { Attempt } from "../../connections/attempt.ts";
import { isDead, type StoredConnection } from "../../connections/connection.ts";
import { deservesSecond, presenting } from "../../connections/presenting.ts";
import { postponedReplayAt } from "../../connections/timing.ts";
import { grantOf, SEALED_CONNECTIONS, type Tokens } from "../../connections/tokens.ts";
import { describeVendorError, verdictOn } from "../../connections/verdict.ts";
import type { Ticket, WorkKind } from "../../scheduler/work.ts";
import type { Secret } from "../../support/secret.ts";
import { SECOND } from "../../support/time.ts";
import { newCorrelationId } from "../../telemetry/logger.ts";
import type { Actor } from "../../vault/audit.ts";
import type { OAuthApp } from "../../vendors/grant.ts";
import { tokenLane } from "../../vendors/hosts.ts";
import { renewGrant } from "../../vendors/token-call.ts";
import type { Place } from "../gates.ts";
import { InHand } from "../in-hand.ts";
import { type Lease, LeaseKeeper } from "../leases.ts";
import type { Remover } from "../remover.ts";
import { claimWriter, REFRESH } from "./claims.ts";
import { type Committed, commitAttempt, type Renewal } from "./commit.ts";
import { sendingOnlyIf } from "./leased-outbound.ts";
import { appOf, openGrant } from "./open-grant.ts";
import type { RenewalParts } from "./parts.ts";
import { reportRenewal, tellRoute } from "./report.ts";

/** A refresh that somebody is waiting for. */
export interface Demand extends Actor {
  /** The revision that the caller saw; if the row has moved on, nothing is claimed. */
  revision: number;
  /** A claims challenge to send along. */
  claims?: string;
}

export type RefreshResult =
  | { kind: "settled"; connection: StoredConnection }
  | { kind: "not_claimed" }
  | { kind: "deleted" }
  /** The lane's line is full, or the replica is stopping. */
  | { kind: "turned_away" };

const LEASE_RAN_LOW = { kind: "not_sent", reason: "the lease ran low", broken: false } as const;

type Job = Pick<Renewal, "vendor" | "route" | "actor" | "claimed"> & { lease: Lease; place: Place; demand?: Demand };

/** Refreshes grants: key, claim, call, commit, and only then the acknowledgement. */
export class Refresher extends EventEmitter<{ committed: [Committed] }> implements WorkKind {
  readonly name = REFRESH;
  readonly table = SEALED_CONNECTIONS.table;
  readonly laneOf = tokenLane;
  readonly #parts: RenewalParts;
  readonly #remover: Remover;
  readonly #claims: ReturnType<typeof claimWriter>;
  readonly #leases: LeaseKeeper;
  readonly #inHand = new InHand();

  constructor(parts: RenewalParts, remover: Remover) {
    super();
    this.#remover = remover;
    this.#parts = parts;
    this.#claims = claimWriter(parts.renewalDb, () => parts.routes.mayTakeOver());
    this.#leases = new LeaseKeeper(parts.renewalDb, this.table, parts.telemetry.log);
  }

  run(ticket: Ticket, demand?: Demand): Promise<RefreshResult> {
    return this.#inHand.track(this.#refresh(ticket, demand));
  }

  async drain(): Promise<void> {
    await this.#inHand.drain();
    await this.#leases.stop();
  }

  async #refresh(ticket: Ticket, demand?: Demand): Promise<RefreshResult> {
    const { vault, vendors, routes, gates, metrics, clock } = this.#parts;
    const [vendor, route] = [vendors.get(ticket.vendor), routes.find(ticket)];
    if (!vendor || !route) return { kind: "not_claimed" };

    // 1. The data key comes first, so that no lease waits on KMS. Without it, the claim only records why.
    await vault.key(ticket.keyId);

    const place = this.#inHand.draining ? null : await gates.of(route.lane).enter(demand !== undefined);
    if (!place) return { kind: "turned_away" };
    let lease: Lease | undefined;
    try {
      let renewal: Renewal;
      try {
        // 2. Claim the connection, which records the intent.
        if (this.#inHand.draining) return { kind: "turned_away" };
        const askedAt = performance.now();
        const claimed = await this.#claims.submit({ id: ticket.id, revision: demand?.revision, probe: ticket.probe });
        if (!claimed) return { kind: "not_claimed" };
        lease = this.#leases.hold(claimed, askedAt);
        const actor = demand ?? { caller: "scheduler", correlationId: newCorrelationId() };
        if (claimed.dueReason === "removing")
          return await this.#remover.finish(claimed, actor).then(() => ({ kind: "deleted" }));
        const lateness = (clock.now() - (claimed.dueAt ?? 0)) / SECOND;
        if (!demand) metrics.lateness.observe({ vendor: vendor.name, kind: REFRESH }, Math.max(lateness, 0));

        // 3. Call the vendor. No database connection is held meanwhile.
        renewal = await this.#attempt({ vendor, route, actor, claimed, lease, place, demand });
      } finally {
        place.leave();
      }

      // 4. Commit the reply, however long that takes.
      const repliedAt = performance.now();
      const told = tellRoute(this.#parts, renewal);
      const committed = await commitAttempt(this.#parts, renewal, {
        holdsVerdict: () => this.#holdsVerdict(renewal),
        isStopping: () => this.#inHand.draining,
      });
      reportRenewal(this.#parts, renewal, committed, repliedAt);
      await told;
      if (!committed) return { kind: "deleted" };
      this.emit("committed", committed);
      return { kind: "settled", connection: committed.connection };
    } finally {
      lease?.end();
    }
  }

  async #attempt(job: Job): Promise<Renewal> {
    const { vendor, route, actor, claimed } = job;
    const { vault, routes, clock } = this.#parts;
    const now = clock.now();
    const unsent = (result: Attempt["result"], opened: Renewal["opened"] = null): Renewal => ({
      vendor,
      route,
      actor,
      claimed,
      opened,
      app: null,
      attempt: { claimed, sentAt: now, presented: null, result },
    });

    if (!claimed.renewable) return unsent({ kind: "ended" });
    const mayWait = claimed.dueReason === "interrupted" && !job.demand;
    const until = mayWait ? postponedReplayAt(claimed, vendor, now) : null;
    if (until !== null) return unsent({ kind: "postponed", until });

    const opened = await openGrant(vault, claimed);
    if (!opened.ok)
      return unsent({ kind: "not_sent", reason: opened.failure.message, broken: !opened.failure.transient });
    const { tokens } = opened.value;
    const app = await appOf(vault, vendor, claimed, tokens);
    if (!app.ok)
      return unsent({ kind: "not_sent", reason: app.failure.message, broken: !app.failure.transient }, opened.value);
    const postponed = (reason: string): Renewal => unsent({ kind: "not_sent", reason, broken: false }, opened.value);
    if (!job.lease.isHeld()) return postponed("the lease ran low");

    const order = presenting(claimed, tokens, vendor.traits, now);
    let attempt = await this.#call(job, app.value.app, tokens, order.first);
    if (deservesSecond(order, attempt.result, routes.stateOf(route)?.holding === true)) {
      if (!job.lease.isHeld() || this.#inHand.draining) return postponed("no time was left to try the other token");
      const second = await this.#call(job, app.value.app, tokens, order.second);
      if (second.result.kind !== "refused") attempt = second;
    }
    return { vendor, route, actor, claimed, opened: opened.value, app: app.value, attempt };
  }

  async #call(
    { vendor, claimed, lease, place, demand }: Job,
    app: OAuthApp,
    tokens: Tokens,
    presented: Secret | null,
  ): Promise<Attempt> {
    const { outbound, clock, metrics } = this.#parts;
    const grant = { ...grantOf(claimed, tokens), refreshToken: presented };
    const [sentAt, began] = [clock.now(), performance.now()];
    let held = true;
    const leased = sendingOnlyIf(outbound, () => {
      held = lease.isHeld();
      place.sending();
      return held;
    });
    const result = await renewGrant(leased, { vendor, app, grant, claims: demand?.claims, now: sentAt });
    if (!held) return { claimed, sentAt, presented: null, result: LEASE_RAN_LOW };
    metrics.vendorLatency.observe({ vendor: vendor.name, kind: REFRESH }, (performance.now() - began) / SECOND);
    return { claimed, sentAt, presented, result };
  }

  /** Only a grant that this app has renewed before can be part of a wave. */
  async #holdsVerdict({ vendor, route, claimed, app, attempt: { result, sentAt } }: Renewal): Promise<boolean> {
    if (result.kind !== "refused" || claimed.renewedAt === null || isDead(claimed) || app?.own) return false;
    const { cause, basis } = verdictOn(claimed, result.stated, vendor.traits, this.#parts.clock.now());
    const { tenant, heldSince } = claimed;
    if (cause === "expired" && basis === "clock") return false;
    const refusal = {
      tenant,
      sentAt,
      heldSince,
      surprising: cause !== "rotation_lost",
      vendorError: describeVendorError(result.error),
    };
    return this.#parts.watch.holdsVerdict(route, refusal);
  }
}
