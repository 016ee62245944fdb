import type { Secret } from "../../support/secret.ts";
import type { Note } from "../read/record.ts";
import type { Fields } from "./fields.ts";

/** What a row says of a grant. Whatever it leaves out is undefined. */
export interface Draft {
  tenant?: string;
  /** The source has no tenants, so one of its ids stands in, unless the operator names a tenant. */
  standInTenant?: string;
  vendor?: string;
  account?: string;
  accessToken?: Secret;
  refreshToken?: Secret;
  expiresAt?: number;
  refreshExpiresAt?: number;
  scopes?: string[];
  params?: Record<string, string>;
  client?: { clientId?: string; clientSecret?: Secret };
}

/** A sign-in whose tokens were never kept. A file without the token columns is a wrong export, and is not excused. */
export function unlessTokenless(row: Fields, draft: Draft): Draft | { skip: string } {
  const isTokenless = ["accessToken", "refreshToken"].every((name) => row.has(name) && !row.raw(name));
  return isTokenless ? { skip: "a sign-in with no tokens" } : draft;
}

/** One system's way of writing a grant. */
export interface Source {
  /** The fields that it reads. The first three give tenant, vendor and account. */
  fields: readonly [string, string, string, ...string[]];
  recognises(row: Fields): boolean;
  /** `skip` says why a sound row holds no grant. */
  read(row: Fields, note: Note): Draft | { skip: string };
  /** Set where a row without a refresh token means that the export was made wrongly. */
  refreshTokenAdvice?: string;
}
