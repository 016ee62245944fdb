import { boundedRetryAfter, retryDelay } from "../connections/timing.ts";
import { DAY, HOUR, MINUTE } from "../support/time.ts";
import { isChannel } from "./kinds/index.ts";
import { type Step, specOf } from "./plan.ts";
import { type Moment, type Report, registrationOf } from "./report.ts";
import { type Change, type Failure, isFinal, type Leftover, type Subscription } from "./subscription.ts";
import {
  amended,
  gapEvent,
  isWanted,
  NO_BACK_OFF,
  quietly,
  withLeftover,
  withoutCurrent,
  withoutLeftover,
  withStatus,
} from "./transitions.ts";

/** No vendor keeps a registration for longer without a renewal. */
const LONGEST_LIFE_MS = 30 * DAY;
const FORBIDDEN_RETRY_MS = HOUR;
const FAILURES_WITHOUT_WAITING = 3;
/** How long a create whose reply never came may still take effect. */
const LATE_CREATE_MS = 5 * MINUTE;

function waitAfter(failure: Failure, failures: number, { ledger }: Subscription, draw: number): number {
  if (failure.retryAfterMs) return boundedRetryAfter(failure.retryAfterMs);
  const expiresAt = ledger.current?.expiresAt ?? null;
  const lifetimeMs = expiresAt === null || ledger.confirmedAt === null ? null : expiresAt - ledger.confirmedAt;
  return retryDelay(failures, lifetimeMs, draw);
}

function backingOff(before: Subscription, failure: Failure, { now, draw }: Moment): Subscription {
  const { status, ledger } = before;
  const { verdict, error } = failure;
  const failures = ledger.failures + 1;
  // A new token, or clearing the way, is expected to mend it: that gets one try with no wait.
  // After a 401 only that try gets the new token, so it is granted however many failures came before.
  const hasRemedy = verdict === "token_refused" || (verdict === "blocked" && failures <= FAILURES_WITHOUT_WAITING);
  const atOnce = hasRemedy && ledger.lastVerdict !== verdict;
  const retryAt = atOnce ? now : now + waitAfter(failure, failures, before, draw);
  const next = amended(before, { failures, retryAt, lastVerdict: verdict });
  if (atOnce || status === "failed" || status === "paused") return next;
  return withStatus(next, status === "stopping" ? status : "degraded", error, now);
}

/** Said once. What someone can mend at the vendor is tried again, quietly, about once an hour. */
function refused(before: Subscription, failure: Failure, { now, draw }: Moment): Change {
  if (before.status === "paused") return quietly(before);
  const mayPass = failure.verdict === "forbidden" || before.ledger.current !== null;
  const retryAt = mayPass ? now + Math.floor(FORBIDDEN_RETRY_MS * (0.5 + draw)) : null;
  const next = withStatus(amended(before, { ...NO_BACK_OFF, retryAt }), "failed", failure.error, now);
  if (before.status === "failed") return quietly(next);
  return { next, events: [{ type: "subscription.failed", data: { vendorError: failure.error } }] };
}

function withStopPostponed(before: Subscription, id: string, change: (one: Leftover) => Partial<Leftover>): Change {
  const leftovers = before.ledger.leftovers.map((one) => (one.id === id ? { ...one, ...change(one) } : one));
  return quietly(amended(before, { leftovers }));
}

/** A stop that finds no channel may have overtaken its create. When to stop it again, or null if it cannot have. */
function secondStopAt({ ledger }: Subscription, stopped: Leftover, { sentAt, repliedAt }: Report): number | null {
  if (!isChannel(stopped.spec) || stopped.expiresAt !== null || ledger.wanted === null) return null;
  const hasRepliedSince = ledger.leftovers.some(({ id, expiresAt }) => id === stopped.id && expiresAt !== null);
  if (hasRepliedSince) return repliedAt;
  return sentAt < stopped.since + LATE_CREATE_MS ? stopped.since + LATE_CREATE_MS : null;
}

function afterFailedStop(before: Subscription, report: Report, failure: Failure, moment: Moment): Change {
  const { registration, blocking } = report.step as Extract<Step, { do: "stop" }>;
  const { trusted, expiresAt, since, spec } = registration;
  const stopAt = failure.verdict === "gone" ? secondStopAt(before, registration, report) : null;
  if (stopAt !== null) return withStopPostponed(before, registration.id, () => ({ stopAt }));
  const hasRunOut = (expiresAt ?? since + LONGEST_LIFE_MS) < report.repliedAt;
  if (isFinal(failure) || (hasRunOut && (isChannel(spec) || before.status === "stopping"))) {
    const wasDropped = failure.verdict === "gone" && trusted && before.status !== "stopping";
    return {
      next: withoutLeftover(before, registration),
      events: wasDropped ? [gapEvent(trusted.from, trusted.to)] : [],
    };
  }
  if (blocking) return quietly(backingOff(before, failure, moment));
  return withStopPostponed(before, registration.id, (one) => ({
    failures: one.failures + 1,
    stopAt: moment.now + waitAfter(failure, one.failures + 1, before, moment.draw),
    // If this stop went through after all, the next will find it gone, and that is no sign of a drop.
    trusted: failure.inDoubt ? null : one.trusted,
  }));
}

export function afterFailure(before: Subscription, report: Report, failure: Failure, moment: Moment): Change {
  const { step, sentAt } = report;
  const { verdict, toStop } = failure;
  const { now } = moment;
  if (step.do === "stop") return afterFailedStop(before, report, failure, moment);
  if (step.do === "reconcile") {
    const isHopeless = isFinal(failure) && !isWanted(before, step.intent.spec);
    if (verdict === "gone" || isHopeless || step.intent.at + LONGEST_LIFE_MS < now) {
      return quietly(amended(before, { intent: null }));
    }
    return isFinal(failure) ? refused(before, failure, moment) : quietly(backingOff(before, failure, moment));
  }

  let next = step.do === "create" && !failure.inDoubt ? amended(before, { intent: null }) : before;
  const isOvertaken =
    step.do === "renew" ? next.ledger.current?.id !== step.registration.id : !isWanted(next, step.spec);
  if (isOvertaken) return quietly(next);
  if (toStop !== undefined) next = withLeftover(next, registrationOf(specOf(step), toStop, sentAt), now);
  if (verdict === "gone" && step.do === "renew") return quietly(withoutCurrent(next, now));
  if (verdict === "blocked") {
    // Whoever was notified through the one in the way has a gap too.
    next = withoutCurrent(next, now);
    next = amended(next, { gapFrom: next.ledger.gapFrom ?? sentAt });
  }
  return isFinal(failure) ? refused(next, failure, moment) : quietly(backingOff(next, failure, moment));
}
