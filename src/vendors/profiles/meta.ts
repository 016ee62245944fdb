import type { ProfileData } from "../profile-schema.ts";

/** The Graph API's code 190, which Instagram shares. */
export const graphApiErrors: ProfileData["errors"] = [
  { error: "190", fields: { "error.error_subcode": 463 }, verdict: "expired" },
  { error: "190", fields: { "error.error_subcode": [458, 460] }, verdict: "revoked", unconfirmed: true },
  { error: "190", fields: { "error.error_subcode": [459, 464] }, verdict: "interaction_required", unconfirmed: true },
  { error: "190", verdict: "dead" },
];

export const meta: ProfileData = {
  title: "Meta (Facebook)",
  sources: ["https://developers.facebook.com"],
  notes: ["There is no refresh token. An exchange may not move the expiry, and then the user must consent again."],
  unconfirmed: ["token.clientAuth", "params.version", "lifetimes.access", "renewal", "api.origins"],
  params: { version: { description: "the Graph API version", default: "v24.0" } },
  authorize: { url: "https://www.facebook.com/{version}/dialog/oauth" },
  token: { url: "https://graph.facebook.com/{version}/oauth/access_token", method: "GET", clientAuth: "body" },
  upgrade: { fields: { grant_type: "fb_exchange_token", fb_exchange_token: "{accessToken}" } },
  renewal: { mode: "token_exchange", fields: { grant_type: "fb_exchange_token", fb_exchange_token: "{accessToken}" } },
  reply: { traceId: "error.fbtrace_id" },
  lifetimes: { access: "60d" },
  rotation: { rotates: "never" },
  errors: graphApiErrors,
  api: { origins: ["https://graph.facebook.com"], errors: [{ error: "190", verdict: "dead" }] },
};
