import { Secret } from "../support/secret.ts";
import type { DataKey, RecordName } from "../vault/data-key.ts";
import type { SealedTable } from "../vault/sealed-table.ts";
import type { Grant, OAuthApp } from "../vendors/grant.ts";
import type { Connection, ConnectionName } from "./connection.ts";

export const SEALED_CONNECTIONS: SealedTable = { table: "connections", identity: ["vendor", "account"], leased: true };

/** The sealed part of a connection. */
export interface Tokens {
  accessToken: Secret | null;
  refreshToken: Secret | null;
  /** The refresh token before this one, kept until its successor has been accepted once. */
  spareRefreshToken: Secret | null;
  /** `refreshToken` came late, and a replay of the spare may have replaced it at the vendor. */
  contested?: boolean;
  /** The client that this grant was issued to, where it was registered for the grant's own server. */
  client: Pick<OAuthApp, "clientId" | "clientSecret" | "clientAuth"> | null;
}

/** The stored form. Its keys are part of the ciphertext format. */
interface Plaintext {
  at?: string;
  rt?: string;
  spare?: string;
  contested?: true;
  clientId?: string;
  clientSecret?: string;
  clientAuth?: OAuthApp["clientAuth"];
}

function recordOf({ vendor, account }: ConnectionName): RecordName {
  return [SEALED_CONNECTIONS.table, vendor, account];
}

export function sealTokens(key: DataKey, name: ConnectionName, tokens: Tokens): Buffer {
  const plaintext: Plaintext = {
    at: tokens.accessToken?.reveal(),
    rt: tokens.refreshToken?.reveal(),
    spare: tokens.spareRefreshToken?.reveal(),
    contested: tokens.contested || undefined,
    clientId: tokens.client?.clientId,
    clientSecret: tokens.client?.clientSecret?.reveal(),
    clientAuth: tokens.client?.clientAuth,
  };
  return key.seal(recordOf(name), new Secret(JSON.stringify(plaintext)));
}

/** Null for a damaged record. The caller owes an audit record. */
export function openTokens(key: DataKey, connection: ConnectionName & { sealed: Buffer }): Tokens | null {
  const opened = key.open(recordOf(connection), connection.sealed);
  if (!opened) return null;
  const { at, rt, spare, contested, clientId, clientSecret, clientAuth }: Plaintext = JSON.parse(opened.reveal());
  return {
    accessToken: Secret.from(at),
    refreshToken: Secret.from(rt),
    spareRefreshToken: Secret.from(spare),
    contested,
    client: clientId === undefined ? null : { clientId, clientSecret: Secret.from(clientSecret), clientAuth },
  };
}

export function grantOf({ scopes, params }: Connection, { accessToken, refreshToken }: Tokens): Grant {
  return { accessToken, refreshToken, scopes, params };
}
