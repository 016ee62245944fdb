import type { Secret } from "../support/secret.ts";
import type { ClientAuth } from "./profile-schema.ts";

/** The credentials of one OAuth app registration. */
export interface OAuthApp {
  clientId: string;
  clientSecret: Secret | null;
  /** A PEM key that signs client assertions, or mints tokens. */
  privateKey?: Secret;
  keyId?: string;
  /** The key's PEM certificate, for vendors that want its thumbprint. */
  certificate?: string;
  /** Where this registration differs from the vendor's usual method. */
  clientAuth?: ClientAuth;
}

/** What a call to the vendor needs to know of a connection. */
export interface Grant {
  accessToken: Secret | null;
  refreshToken: Secret | null;
  scopes: string[];
  params: Record<string, string>;
}

/** What the scheduler needs to know of a vendor's clocks. */
export interface RenewalTraits {
  /** `refresh_token` and `access_token` name what a renewal spends; `app` needs only the app's credentials. */
  renewsWith: "refresh_token" | "access_token" | "app" | "nothing";
  /** For an access token that was stored with no expiry and cannot be renewed. Null: it never expires. */
  assumedLifetimeMs: number | null;
  /** The vendor refuses a renewal sooner than this after the last. */
  earliestRenewalMs: number;
  /** How long a grant lasts from consent whatever is done, where the profile knows and no reply says it. */
  grantLifetimeMs: number | null;
  mayRotate: boolean;
  /** A replaced refresh token goes on working, so a lost reply cannot cost the grant. */
  oldTokenSurvives?: boolean;
  /** How long a spent refresh token is still accepted. Null: the profile does not say. */
  graceMs: number | null;
  /** Presenting a spent refresh token revokes the whole grant, and there is no grace. */
  replayKillsGrant: boolean;
}
