import { afterFailure } from "./after-failure.ts";
import { afterLateReply, afterReply, withSalvage } from "./after-reply.ts";
import { holdsLease, type Settling } from "./attempt.ts";
import { type Change, unchanged } from "./change.ts";
import { isDead } from "./connection.ts";

/** Decides what an attempt does to its connection. */
export function settle(settling: Settling): Change {
  const { attempt, current, tokens } = settling;
  const { result, claimed } = attempt;
  if (current.generation !== claimed.generation) return unchanged(current, "a new grant was stored meanwhile");
  if (result.kind === "issued" && tokens) {
    return holdsLease(settling)
      ? afterReply(settling, result.tokens, tokens)
      : afterLateReply(settling, result.tokens, tokens);
  }
  const change = holdsLease(settling) ? afterFailure(settling) : takenOver(settling);
  const salvaged = "salvaged" in result ? result.salvaged : null;
  return salvaged && tokens ? withSalvage(change, settling, salvaged, tokens) : change;
}

/** A refusal of a token that the successor has spent may have cost the grant, which is then no revocation. */
function takenOver({ attempt, current }: Settling): Change {
  const replayed = attempt.result.kind === "refused" && current.tokenAttempt > attempt.claimed.attempt;
  return unchanged(replayed && !isDead(current) ? { ...current, inDoubt: true } : current, "another attempt took over");
}
