import fc from "fast-check";
import { expect, test } from "vitest";
import { admitOver } from "../../src/connections/admit.ts";
import { presenting } from "../../src/connections/presenting.ts";
import { settle } from "../../src/connections/settle.ts";
import { Secret } from "../../src/support/secret.ts";
import { DAY, HOUR, MINUTE } from "../../src/support/time.ts";
import {
  admissionOf,
  claimed,
  issued,
  misconfigured,
  newConnection,
  refused,
  SETTLING,
  T,
  termsOf,
  throttled,
  unavailable,
} from "./fixtures.ts";

/** Claims the connection and settles one reply on it. */
function step({ next, tokens }, result, { now = T, ...more } = {}) {
  const current = claimed(next, now);
  const attempt = { claimed: current, sentAt: now, presented: tokens.refreshToken, result };
  const change = settle({ ...SETTLING, attempt, current, tokens, now, ...more });
  return { ...change, tokens: change.tokens ?? tokens };
}
const stored = (grant, options) => newConnection({ refreshToken: "rt-1", ...grant }, options);
const standing = ({ next }) => `${next.status} ${next.cause} ${next.basis}`;
const types = ({ events }) => events.map(({ type }) => type);

test.for([
  ["the reply says why", {}, "expired", "expired vendor"],
  ["the deadline has passed", { refreshExpiresAt: T - 1 }, null, "expired clock"],
  ["the deadline is ahead", { refreshExpiresAt: T + DAY }, null, "revoked clock"],
  ["nothing is known", {}, null, "revoked assumed"],
])("a refusal's cause and basis when %s", ([, grant, stated, verdict]) => {
  expect(standing(step(stored(grant), refused(stated)))).toBe(`reauth_required ${verdict}`);
});

test("an unexplained refusal after a lost reply is a lost rotation, but not where tokens never rotate", () => {
  const inDoubt = step(step(stored(), unavailable(true)), throttled());
  expect(standing(step(inDoubt, refused()))).toBe("reauth_required rotation_lost assumed");
  expect(standing(step(inDoubt, refused("revoked")))).toBe("reauth_required revoked vendor");
  expect(standing(step(inDoubt, refused(), { terms: termsOf({ mayRotate: false }) }))).toBe(
    "reauth_required revoked assumed",
  );
  expect(standing(step(step(inDoubt, issued("rt-2")), refused()))).toBe("reauth_required revoked assumed");
  expect(standing(step(step(stored(), unavailable(false)), refused()))).toBe("reauth_required revoked assumed");
});

test("a lost reply is replayed within seconds, however long the back-off had grown", () => {
  const failing = Array.from({ length: 8 }).reduce(
    (state) => step(state, unavailable(false)),
    step(stored(), issued("rt-2")),
  );
  expect(failing.next.dueAt).toBeGreaterThan(T + MINUTE);
  expect(step(failing, unavailable(true)).next.dueAt).toBeLessThan(T + 3000);
});

test("where a replay kills the grant, it waits while the access token lasts", () => {
  const fresh = step(stored(), issued("rt-2"));
  const at = { now: T + 45 * MINUTE };
  const patient = step(fresh, unavailable(true), { ...at, terms: termsOf({ replayKillsGrant: true }) });
  expect(patient.next).toMatchObject({ dueAt: T + 55 * MINUTE, dueReason: "replay_postponed" });
  expect(step(fresh, unavailable(true), at).next.dueAt).toBeLessThan(at.now + 3000);
});

test("an unusable reply still saves its new refresh token, and keeps the access token", () => {
  const { next, tokens } = step(step(stored(), issued("rt-2")), unavailable(true, "rt-3"));
  expect([tokens.refreshToken, tokens.spareRefreshToken, tokens.accessToken].map((token) => token.reveal())).toEqual([
    "rt-3",
    "rt-2",
    "access",
  ]);
  expect(next).toMatchObject({ status: "degraded", inDoubt: false });
});

test("the previous token is kept until its successor has been accepted", () => {
  const rotated = step(stored(), issued("rt-2"));
  expect(rotated.tokens.spareRefreshToken.reveal()).toBe("rt-1");
  const accepted = step(rotated, issued(null)).tokens;
  expect([accepted.refreshToken.reveal(), accepted.spareRefreshToken]).toEqual(["rt-2", null]);
});

/** The reply to a first attempt lands while its replay is under way. */
function lateBesideReplay() {
  const { next, tokens } = stored();
  const [first, now] = [claimed(next, T), T + 10_000];
  const replay = claimed(first, now);
  const land = (state, claim, result) => {
    const attempt = { claimed: claim, sentAt: T, presented: tokens.refreshToken, result };
    const change = settle({ ...SETTLING, attempt, current: state.next, tokens: state.tokens, now });
    return { ...change, tokens: change.tokens ?? state.tokens };
  };
  const late = land({ next: replay, tokens }, first, issued("rt-2"));
  return { late, replayEnds: (result) => land(late, replay, result) };
}
const presentedFirst = ({ next, tokens }, traits, now = T + 20_000) =>
  presenting(next, tokens, termsOf(traits).traits, now).first.reveal();

test("a late token that a replay may have replaced goes second, while the one before it can still be accepted", () => {
  const { late } = lateBesideReplay();
  expect(late.tokens.refreshToken.reveal()).toBe("rt-2");
  expect(presentedFirst(late)).toBe("rt-1");
  expect(presentedFirst(late, { graceMs: 30_000 })).toBe("rt-1");
  expect(presentedFirst(late, { graceMs: 30_000 }, T + 30_000)).toBe("rt-2");
  expect(presentedFirst(late, { graceMs: 0 })).toBe("rt-2");
  expect(presentedFirst(late, { replayKillsGrant: true })).toBe("rt-2");
});

test.for([
  ["brings a token", issued("rt-3"), "rt-3"],
  ["is refused", refused(), "rt-2"],
  ["is throttled", throttled(), "rt-2"],
  ["was never sent", { kind: "not_sent", reason: "the lease ran low", broken: false }, "rt-2"],
  ["loses its reply", unavailable(true), "rt-1"],
])("the token to present after a late reply, when the replay %s", ([, result, token]) => {
  expect(presentedFirst(lateBesideReplay().replayEnds(result))).toBe(token);
});

test("a narrower scope is stored and told once; a reply that names none changes none", () => {
  const narrowed = step(stored({ scopes: ["read", "write"] }), issued("rt-2", { scopes: ["read"] }));
  expect(narrowed.events).toMatchObject([
    { type: "connection.scopes_changed", data: { added: [], removed: ["write"] } },
  ]);
  expect(types(step(narrowed, issued("rt-3", { scopes: ["read"] })))).toEqual([]);
  expect(step(narrowed, issued("rt-3")).next.scopes).toEqual(["read"]);
});

test("a deadline that came with the grant proves fixed only if a refresh leaves it in place", () => {
  const given = stored({ refreshExpiresAt: T + 5 * DAY });
  expect(step(given, issued(null)).next).toMatchObject({ endsAt: T + 5 * DAY, refreshExpiresAt: T + 5 * DAY });
  expect(step(given, issued("rt-2")).next).toMatchObject({ endsAt: null, refreshExpiresAt: null });
  expect(step(given, issued(null, { refreshIdleMs: 100 * DAY })).next).toMatchObject({
    endsAt: null,
    refreshExpiresAt: T + 100 * DAY,
  });
});

test("storing the same grant again never puts a spent token back", () => {
  const { next, tokens } = step(stored(), issued("rt-2"));
  expect(admitOver(admissionOf({ refreshToken: "rt-1" }), next, tokens)).toMatchObject({
    tokens: null,
    next: { generation: 1 },
  });
  expect(admitOver(admissionOf({ refreshToken: "other" }), next, tokens).next.generation).toBe(2);
});

test("over any run of replies: only a refusal kills, a live grant stays due, tokens are never lost, and deaths and recoveries alternate", () => {
  const replies = fc.oneof(
    fc.nat().map((n) => issued(n % 3 ? `rt-${n}` : null)),
    fc.constantFrom(null, "expired", "revoked", "interaction_required").map(refused),
    fc.option(fc.nat()).map(throttled),
    fc.boolean().map((lost) => unavailable(lost)),
    fc.constant(misconfigured()),
    fc.boolean().map((broken) => ({ kind: "not_sent", reason: "no key", broken })),
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(replies, fc.boolean()), { maxLength: 30 }), (run) => {
      let [state, now] = [stored({ accessToken: new Secret("at"), expiresAt: T + HOUR }), T];
      for (const [reply, holdsVerdict] of run) {
        now += MINUTE;
        const wasDead = state.next.status === "reauth_required";
        const after = step(state, reply, { now, holdsVerdict });
        const isDead = after.next.status === "reauth_required";
        expect(isDead).toBe(reply.kind !== "issued" && (wasDead || (reply.kind === "refused" && !holdsVerdict)));
        expect(types(after)).toEqual(
          isDead === wasDead ? [] : [isDead ? "connection.reauth_required" : "connection.recovered"],
        );
        expect(after.tokens.refreshToken).toBe(reply.tokens?.refreshToken ?? state.tokens.refreshToken);
        expect(after.next.leaseUntil).toBeNull();
        if (!isDead) expect(after.next.dueAt).toSatisfy((dueAt) => dueAt > now && dueAt <= now + DAY + MINUTE);
        state = after;
      }
    }),
    { seed: 20300101, numRuns: 300 },
  );
});
