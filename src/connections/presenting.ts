import type { Secret } from "../support/secret.ts";
import type { RenewalTraits } from "../vendors/grant.ts";
import type { Attempt } from "./attempt.ts";
import { type Connection, isDead } from "./connection.ts";
import type { Tokens } from "./tokens.ts";

/** The refresh tokens of one attempt, in the order in which they are tried. */
export interface Presenting {
  first: Secret | null;
  second: Secret | null;
  reason: "newest_first" | "contested";
}

/**
 * A contested token may be fatal to present. The one before it is safe while the grace lasts,
 * and where there is no grace it is merely refused.
 */
export function presenting(connection: Connection, tokens: Tokens, traits: RenewalTraits, now: number): Presenting {
  const { refreshToken, spareRefreshToken } = tokens;
  const spare = isDead(connection) || traits.replayKillsGrant ? null : spareRefreshToken;
  const mayBeInGrace = traits.graceMs === null || now < connection.issuedAt + traits.graceMs;
  return tokens.contested && spare && mayBeInGrace
    ? { first: spare, second: refreshToken, reason: "contested" }
    : { first: refreshToken, second: spare, reason: "newest_first" };
}

/** Whether the second token gets its one try, after what came of the first. */
export function deservesSecond({ second, reason }: Presenting, result: Attempt["result"], inWave: boolean): boolean {
  if (second === null || result.kind !== "refused") return false;
  // In a wave the refusal is not believed, and a spent token could turn it into a real one as the wave ends.
  return reason === "contested" || (result.stated === null && !inWave);
}
