import { randomUUID } from "node:crypto";
import { nameOf } from "../connections/connection.ts";
import { findConnection } from "../connections/store.ts";
import { fail, ok, type Result } from "../support/result.ts";
import type { Actor } from "../vault/audit.ts";
import { withTenantKey } from "../vault/with-tenant-key.ts";
import { adminConsentUrl, authorizeUrl } from "../vendors/authorize.ts";
import { normalizeParams, type Params, paramValue } from "../vendors/params.ts";
import type { Vendor } from "../vendors/vendor.ts";
import type { LinkTerms, Wish } from "./link.ts";
import type { LinkParts } from "./parts.ts";
import { knownParams, needsDiscovery } from "./request.ts";
import { signed } from "./signed.ts";
import { saveLink } from "./store.ts";

export interface LinkRequest extends Wish {
  tenant: string;
  vendor: string;
  account?: string;
}

export interface ConnectLink {
  id: string;
  url: string;
  expiresAt: number;
}

export interface LinkFailure {
  code: "unknown_vendor" | "invalid_request" | "key_unavailable";
  message: string;
}

export function linkUrl({ config, vault }: Pick<LinkParts, "config" | "vault">, id: string): string {
  return `${config.publicUrl}/connect/${signed(vault, "connect-link", id)}`;
}

/** Why no browser could be sent to this vendor, or null. The caller hears it now, rather than the user later. */
function obstacle(vendor: Vendor, wish: Wish, params: Params): string | null {
  if (needsDiscovery(vendor) && !wish.adminConsent) {
    return paramValue(vendor, params, "resource") ? null : "params.resource is required: the MCP server's URL";
  }
  const trial = { app: vendor.app(params), redirectUri: "", state: "", codeChallenge: "", scopes: [], params };
  const url = wish.adminConsent ? adminConsentUrl(vendor, trial) : authorizeUrl(vendor, trial);
  return url.ok ? null : url.failure;
}

/** For a connection that exists, `scopes` are added to those that it has. */
export async function createConnectLink(
  parts: LinkParts,
  { tenant, vendor: vendorName, account = "default", ...asked }: LinkRequest,
  actor: Actor,
): Promise<Result<ConnectLink, LinkFailure>> {
  const { config, db, clock, vault, vendors, telemetry } = parts;
  const vendor = vendors.get(vendorName);
  if (!vendor) {
    const known = [...vendors.keys()].join(", ") || "none";
    return fail({ code: "unknown_vendor", message: `the config has no such vendor (it has: ${known})` });
  }
  const params = normalizeParams(vendor, asked.params ?? {});
  if (!params.ok) return fail({ code: "invalid_request", message: params.failure });
  const name = { tenant, vendor: vendorName, account };
  const wish = { ...asked, params: params.value };
  const problem = obstacle(vendor, wish, knownParams(wish, await findConnection(db, name)));
  if (problem) return fail({ code: "invalid_request", message: problem });

  const [id, now] = [randomUUID(), clock.now()];
  const expiresAt = now + config.connect.linkLifetime;
  const link: LinkTerms = { id, ...name, caller: actor.caller, wish, mends: null, expiresAt };
  const record = { at: now, ...name, action: "connect.link", caller: actor.caller, outcome: "ok", correlationId: id };
  const saved = await withTenantKey(vault, tenant, (key) => saveLink(db, link, key.id, vault.audit, [record]));
  if (!saved.ok) return fail({ code: "key_unavailable", message: saved.failure.message });
  telemetry.log.info(
    { correlationId: id, requestId: actor.correlationId, ...nameOf(link), flow: "initiated" },
    "made a connect link",
  );
  return ok({ id, url: linkUrl(parts, id), expiresAt });
}
