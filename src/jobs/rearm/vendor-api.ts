import type { Route } from "../../scheduler/work.ts";
import { diagnose } from "../../subscriptions/diagnosis.ts";
import type { Answer, Kind, VendorApi } from "../../subscriptions/kinds/kind.ts";
import { hooksUrlFor } from "../../subscriptions/lifecycle.ts";
import { isHeldByAnother, isHeldOnSameAccount } from "../../subscriptions/store.ts";
import type { StoredSubscription } from "../../subscriptions/subscription.ts";
import { fail, ok } from "../../support/result.ts";
import { SECOND } from "../../support/time.ts";
import { claimsChallenge } from "../../vendors/claims.ts";
import { apiHeaders, apiOrigins, hasUntrustedApi } from "../../vendors/hosts.ts";
import type { Vendor } from "../../vendors/vendor.ts";
import { readReply } from "../../vendors/wire/body.ts";
import { scrub } from "../../vendors/wire/scrub.ts";
import { send } from "../../vendors/wire/send.ts";
import type { Lease } from "../leases.ts";
import { sendingOnlyIf } from "../refresh/leased-outbound.ts";
import { type Access, notSent } from "./access.ts";
import { REARM, type RearmParts } from "./parts.ts";

/** Graph may spend ten seconds on each of two handshakes before it answers a create. */
const CALL_TIMEOUT_MS = 25 * SECOND;

export interface Caller {
  vendor: Vendor;
  route: Route;
  row: StoredSubscription;
  lease: Lease;
  /** Somebody is waiting, so its calls go first. */
  onDemand: boolean;
  isStopping(): boolean;
}

/** A kind's way to its vendor. Each call takes its own place at the lane's gate. */
export function vendorApi(parts: RearmParts, caller: Caller, kind: Kind, access: Access): Answer<VendorApi> {
  const { db, clock, gates, outbound, metrics, config } = parts;
  const { vendor, route, row, lease } = caller;
  const { grant, secret } = access;
  const origins = apiOrigins(vendor, grant.params);
  const origin = origins.find((one) => one === kind.origin) ?? origins[0];
  if (origin === undefined) return notSent("the connection's params name no API host");
  const authorized = { ...apiHeaders(vendor, vendor.app(grant.params), grant), accept: "application/json" };
  const secrets = [grant.accessToken, secret].flatMap((one) => one?.reveal() ?? []);

  async function call(method: string, path: string, content?: object): Promise<Answer<unknown>> {
    const place = caller.isStopping() ? null : await gates.of(route.lane).enter(caller.onDemand);
    if (!place) return notSent("the vendor's lane is full, or this replica is stopping");
    let isHeld = true;
    const leased = sendingOnlyIf(outbound, () => {
      isHeld = lease.isHeld();
      place.sending();
      return isHeld;
    });
    const dispatcher = hasUntrustedApi(vendor) ? leased.untrusted : leased.dispatcher;
    const headers = content ? { ...authorized, "content-type": "application/json" } : authorized;
    const request = { origin: origin as string, path, method, headers, body: content ? JSON.stringify(content) : null };
    const began = performance.now();
    const raw = await send(dispatcher, request, CALL_TIMEOUT_MS).finally(place.leave);
    if (!isHeld) return notSent("the lease ran low");
    metrics.vendorLatency.observe({ vendor: vendor.name, kind: REARM }, (performance.now() - began) / SECOND);

    if (raw.status === null) {
      const error = `${raw.code}: ${scrub(raw.message, secrets)}`;
      return fail({ verdict: "unavailable", error, inDoubt: raw.written });
    }
    const reply = readReply(raw);
    if (reply.status >= 300) {
      const claims = claimsChallenge(reply.headers["www-authenticate"]);
      return fail({ ...diagnose(reply, kind.rules, secrets, clock.now()), claims });
    }
    if (reply.complete && !reply.text.startsWith("<")) return ok(reply.document);
    return fail({ verdict: "unavailable", error: "unreadable_reply: cut short, or a web page", inDoubt: true });
  }

  return ok({
    call,
    secret,
    refusal: (verdict, vendorText) => fail({ verdict, error: scrub(vendorText, secrets) }),
    now: () => clock.now(),
    isHeldByAnother: (id) => (kind.anonymous ? isHeldOnSameAccount(db, row) : isHeldByAnother(db, row, id)),
    hooksUrl: config.subscriptions.lifecycleHooks ? hooksUrlFor(config.publicUrl, origin) : null,
    replacesConflicts: config.subscriptions.replaceConflicts,
  });
}
