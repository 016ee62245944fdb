import type { ProfileData } from "../profile-schema.ts";
import { graphApiErrors } from "./meta.ts";

export const instagram: ProfileData = {
  title: "Instagram",
  sources: ["https://developers.facebook.com/documentation/instagram-platform"],
  notes: ["There is no refresh token: the access token renews itself once it is a day old."],
  unconfirmed: ["token.clientAuth", "upgrade", "renewal", "errors", "api.origins"],
  authorize: { url: "https://www.instagram.com/oauth/authorize" },
  token: { url: "https://api.instagram.com/oauth/access_token", clientAuth: "body" },
  upgrade: {
    url: "https://graph.instagram.com/access_token",
    method: "GET",
    auth: "anonymous",
    fields: { grant_type: "ig_exchange_token", client_secret: "{clientSecret}", access_token: "{accessToken}" },
  },
  renewal: {
    mode: "token_exchange",
    url: "https://graph.instagram.com/refresh_access_token",
    method: "GET",
    auth: "anonymous",
    fields: { grant_type: "ig_refresh_token", access_token: "{accessToken}" },
  },
  lifetimes: { access: "60d", earliestRenewal: "24h" },
  rotation: { rotates: "never" },
  errors: graphApiErrors,
  api: { origins: ["https://graph.instagram.com"], errors: [{ error: "190", verdict: "dead" }] },
};
