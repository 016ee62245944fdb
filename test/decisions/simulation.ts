import { admitOver } from "../../src/connections/admit.ts";
import { deservesSecond, presenting } from "../../src/connections/presenting.ts";
import { settle } from "../../src/connections/settle.ts";
import { postponedReplayAt } from "../../src/connections/timing.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { seededRandom } from "../support/random.ts";
import {
  admissionOf,
  claimed,
  issued,
  newConnection,
  refused,
  SETTLING,
  T,
  termsOf,
  throttled,
  unavailable,
} from "./fixtures.ts";

const GRACE_MS = 30 * SECOND;

/** One grant at a vendor that keeps its own books. A spent token is forgiven, refused, or fatal, by `rotation`. */
class VendorGrant {
  serial = 0;
  spentAt = 0;
  dead = null;
  /** The token that the farm holds is spent, and the reply with its successor will never arrive. */
  exposed = false;

  constructor(name, rotation) {
    Object.assign(this, { name, rotation });
  }

  get token() {
    return `${this.name}-${this.serial}`;
  }

  refresh(presented, now) {
    const inGrace = this.rotation === "grace" && presented === this.spent && now - this.spentAt < GRACE_MS;
    if (presented !== this.token && !inGrace) this.dead ??= this.rotation === "single_use" ? null : "replayed";
    if (this.dead || (presented !== this.token && !inGrace)) return refused();
    if (this.rotation === "none") return issued(null);
    if (!inGrace) Object.assign(this, { spent: presented, spentAt: now });
    this.serial += 1;
    return issued(this.token);
  }
}

/**
 * Drives one connection through `days` on a fake clock. Only the vendor, the claim and the faults are
 * modelled: every decision is the product's. Gives what went wrong, and how often each thing happened.
 */
export function simulate({ seed, rotation, days, decide = settle, choose = presenting }) {
  const random = seededRandom(seed);
  const terms = termsOf({ mayRotate: rotation !== "none", replayKillsGrant: rotation === "strict" });
  const [faults, counts, timeline] = [[], {}, []];
  const count = (what) => Object.assign(counts, { [what]: (counts[what] ?? 0) + 1 });
  const later = (delay, action) => timeline.push({ at: now + delay, action });
  const wrong = (what) => faults.push(`day ${((now - T) / DAY).toFixed(3)}: ${what}`);
  let [now, consents, lastFaultAt, faultsInRun, revokedAt] = [T, 0, 0, 0, null];
  let grant = new VendorGrant("g0", rotation);
  let { next: row, tokens } = newConnection({ refreshToken: grant.token }, { terms });

  function apply(change) {
    [row, tokens] = [change.next, change.tokens ?? tokens];
    count(change.outcome);
    if (!change.events.some(({ type }) => type === "connection.reauth_required")) return;
    count(row.cause);
    if (revokedAt === null && rotation !== "strict" && rotation !== "single_use")
      wrong(`a grant with grace was lost: ${row.cause}`);
    if (revokedAt === null && row.cause !== "rotation_lost") wrong(`a live grant was called ${row.cause}`);
    if (revokedAt === null && !grant.exposed) wrong("a grant was lost with no reply missing");
    const { generation } = row;
    later(
      2 * HOUR + random() * DAY,
      () => row.generation === generation && row.status === "reauth_required" && reconnect(),
    );
  }

  function reconnect() {
    consents += 1;
    [grant, revokedAt] = [new VendorGrant(`g${consents}`, rotation), null];
    apply(admitOver(admissionOf({ refreshToken: grant.token }, { terms, now, draw: random() }), row, tokens));
  }

  function commit(attempt) {
    const before = row;
    apply(decide({ ...SETTLING, attempt, current: row, tokens, terms, now, draw: random() }));
    const reply = attempt.result.tokens?.refreshToken;
    const isNewest = reply?.reveal() === grant.token && before.generation === attempt.claimed.generation;
    if (isNewest && !reply.equals(tokens.refreshToken)) wrong("a received reply was dropped");
    if (isNewest && !grant.dead) grant.exposed = false;
  }

  function renew() {
    row = claimed(row, now);
    const order = choose(row, tokens, terms.traits, now);
    const attempt = { claimed: row, sentAt: now, presented: order.first };
    const until = row.dueReason === "interrupted" ? postponedReplayAt(row, terms, now) : null;
    if (until !== null) return commit({ ...attempt, result: { kind: "postponed", until } });

    // A fault often strikes the replay too. The grace has room for two leases, so the third attempt is spared.
    if (now - lastFaultAt > MINUTE) faultsInRun = 0;
    const fault = random() < [0.06, 0.5, 0][faultsInRun] ? Math.floor(random() * 7) : null;
    if (fault !== null) [lastFaultAt, faultsInRun] = [now, faultsInRun + 1];
    if (fault === 0) return commit({ ...attempt, result: throttled(row.inDoubt ? null : 90 * SECOND) });
    if (fault === 1) return commit({ ...attempt, result: unavailable(false) });
    if (fault === 2) return count("crashed before sending");

    attempt.result = grant.refresh(attempt.presented.reveal(), now);
    count(order.reason);
    if (deservesSecond(order, attempt.result, false)) {
      const second = grant.refresh(order.second.reveal(), now);
      if (second.kind === "issued") Object.assign(attempt, { presented: order.second, result: second });
    }
    if (fault !== null && fault < 6) grant.exposed = true;
    if (fault === 3) return count("crashed after sending");
    if (fault === 4) return commit({ ...attempt, result: unavailable(true) });
    if (fault === 6 && random() < 0.1) later(10, reconnect);
    const frozenMs = 9 * SECOND + random() * (random() < 0.5 ? 12 * SECOND : 20 * MINUTE);
    later(fault === 5 ? frozenMs : 20 + random() * 500, () => commit(attempt));
  }

  for (let day = 0; day < days; day += 10 + random() * 20) {
    later(day * DAY + DAY, () => {
      if (row.status === "reauth_required" || revokedAt !== null) return;
      [grant.dead, revokedAt] = ["revoked", now];
      count("revocation");
    });
  }

  while (now < T + days * DAY) {
    timeline.sort((a, b) => a.at - b.at);
    const dueAt = row.dueAt === null ? Number.POSITIVE_INFINITY : Math.max(row.dueAt, row.leaseUntil ?? 0, now);
    if (row.dueAt === null && row.status !== "reauth_required") wrong("a live grant is no longer scheduled");
    if (timeline.length === 0 && row.dueAt === null) break;
    const next = timeline[0]?.at <= dueAt ? timeline.shift() : { at: dueAt, action: renew };
    now = Math.floor(Math.max(now, next.at));
    next.action();
    if (row.status !== "reauth_required" && revokedAt !== null && now - revokedAt > DAY)
      wrong("a revocation went untold for a day");
    if (row.status === "active" && row.expiresAt !== null && row.expiresAt + MINUTE < now)
      wrong("a token lapsed in silence");
    if (faults.length > 0) break;
  }
  return { faults, counts };
}
