import type { Attempt } from "../../connections/attempt.ts";
import type { Change } from "../../connections/change.ts";
import { nameOf, type StoredConnection } from "../../connections/connection.ts";
import { settle } from "../../connections/settle.ts";
import { findConnectionById } from "../../connections/store.ts";
import { grantOf } from "../../connections/tokens.ts";
import { sealedChange, storedAfter, type Write } from "../../connections/writer.ts";
import { blamesRow } from "../../db/database.ts";
import type { Route } from "../../scheduler/work.ts";
import { backoff, SECOND, sleep } from "../../support/time.ts";
import type { Actor, AuditEntry } from "../../vault/audit.ts";
import { revokeGrant } from "../../vendors/revoke.ts";
import { scopeChange } from "../../vendors/scopes.ts";
import type { Vendor } from "../../vendors/vendor.ts";
import type { Claimed } from "./claims.ts";
import { type GrantApp, type OpenedGrant, openGrant } from "./open-grant.ts";
import type { RenewalParts } from "./parts.ts";

const RETRY = { baseMs: 100, capMs: SECOND };
const TRIES_BEFORE_TOKENS_ALONE = 8;
const TRIES_WHILE_STOPPING = 3;

/** An attempt with all that its commit needs, so that it needs neither KMS nor a read. */
export interface Renewal {
  vendor: Vendor;
  route: Route;
  actor: Actor;
  claimed: Claimed;
  opened: OpenedGrant | null;
  app: GrantApp | null;
  attempt: Attempt;
}

export interface Committed {
  before: StoredConnection;
  connection: StoredConnection;
  change: Change;
}

export interface CommitOptions {
  holdsVerdict(): Promise<boolean>;
  isStopping(): boolean;
}

function holdsToken({ result }: Attempt): boolean {
  return result.kind === "issued" || ("salvaged" in result && result.salvaged !== null);
}

function auditOf({ claimed, actor, opened, attempt }: Renewal, outcome: string): AuditEntry[] {
  const { caller, correlationId } = actor;
  const entry = { at: attempt.sentAt, ...nameOf(claimed), action: "refresh", caller, correlationId };
  // A replica that died after opening the tokens left only its lease to say so.
  const interrupted =
    claimed.dueReason === "interrupted" ? [{ ...entry, caller: "scheduler", outcome: "interrupted" }] : [];
  return opened ? [...interrupted, { ...entry, outcome }] : interrupted;
}

function withTokensAlone(attempt: Attempt): Attempt {
  if (attempt.result.kind !== "issued") return attempt;
  return { ...attempt, result: { kind: "issued", tokens: { ...attempt.result.tokens, scopes: null, params: {} } } };
}

/** A delete that won over this refresh could not revoke the tokens that the refresh has just been given. */
async function revokeOrphan(
  { outbound }: RenewalParts,
  { vendor, claimed, opened, app, attempt }: Renewal,
): Promise<void> {
  if (attempt.result.kind !== "issued" || !opened || !app || claimed.sharedAccount !== null) return;
  const { accessToken, refreshToken } = attempt.result.tokens;
  if (!refreshToken || refreshToken.equals(attempt.presented)) return;
  await revokeGrant(outbound, {
    vendor,
    app: app.app,
    grant: grantOf(claimed, { ...opened.tokens, accessToken, refreshToken }),
  });
}

/**
 * Lands an attempt: the sealed reply, the next due time, the history, the audit record and any events,
 * in one statement. A reply that holds a token is kept until it has landed. Null: the connection is gone.
 */
export async function commitAttempt(
  parts: RenewalParts,
  renewal: Renewal,
  options: CommitOptions,
): Promise<Committed | null> {
  const { renewalDb, vault, writer, clock, metrics, recordsRefreshes, telemetry } = parts;
  const { vendor, claimed, actor } = renewal;
  let { attempt, opened } = renewal;
  let current: StoredConnection = claimed;
  let holdsVerdict = attempt.result.kind === "refused" ? undefined : false;
  let write: Write | undefined;
  let [mustReread, audited, failures] = [false, false, 0];

  for (;;) {
    try {
      if (mustReread) {
        const found = await findConnectionById(renewalDb, claimed.id);
        if (!found || found.dueReason === "removing") return await revokeOrphan(parts, renewal).then(() => null);
        // Only this attempt's own commit ends its lease and leaves all else: it landed, and the answer was lost.
        const landed =
          found.attempt === claimed.attempt && found.generation === claimed.generation && found.leaseUntil === null;
        if (landed && write) return { before: claimed, connection: found, change: write.change };
        if (opened && found.generation === claimed.generation && !found.sealed.equals(current.sealed)) {
          const reopened = await openGrant(vault, found);
          if (!reopened.ok && reopened.failure.transient) throw new Error(reopened.failure.message);
          if (reopened.ok) opened = reopened.value;
        }
        [current, mustReread] = [found, false];
      }
      holdsVerdict ??= await options.holdsVerdict();
      const change = settle({
        attempt,
        current,
        tokens: opened?.tokens ?? null,
        terms: vendor,
        holdsVerdict,
        recordsRefreshes,
        scopeChange: (before, after) => scopeChange(vendor, before, after),
        now: clock.now(),
        draw: Math.random(),
      });
      write = {
        ...(opened ? sealedChange(change, opened.key) : { change, keyId: current.keyId, sealed: null }),
        revision: current.revision,
        correlationId: actor.correlationId,
        audit: audited ? [] : auditOf(renewal, change.outcome),
      };
      if (await writer.commit(write)) return { before: current, connection: storedAfter(current, write), change };
      [mustReread, audited] = [true, true];
    } catch (error) {
      failures += 1;
      metrics.commitRetries.inc();
      if (failures % 30 === 1) {
        const about = { ...nameOf(claimed), correlationId: actor.correlationId, error };
        telemetry.log.warn(about, "a commit failed; the reply is kept and the commit will be tried again");
      }
      if (!holdsToken(attempt) && options.isStopping() && failures >= TRIES_WHILE_STOPPING) throw error;
      mustReread ||= blamesRow(error);
      if (blamesRow(error) && failures >= TRIES_BEFORE_TOKENS_ALONE) attempt = withTokensAlone(attempt);
      await sleep(backoff(failures, RETRY, Math.random()));
    }
  }
}
