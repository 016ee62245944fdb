import type { Secret } from "../../support/secret.ts";
import type { Fields } from "./fields.ts";
import { type Source, unlessTokenless } from "./source.ts";

/** Without versioned secrets, ciphertext has no `$ba$`: it is the hex of a nonce, the token and a tag, 56 bytes or more. */
const BARE_CIPHERTEXT = /^(?:[0-9a-f]{2}){56,}$/;

export const betterAuth: Source = {
  fields: [
    "userId",
    "providerId",
    "accountId",
    "accessToken",
    "refreshToken",
    "accessTokenExpiresAt",
    "refreshTokenExpiresAt",
    "scope",
  ],
  recognises: (row) => row.has("providerId") && row.has("accountId"),
  read(row) {
    const vendor = row.text("providerId");
    const accessToken = clearToken(row, "accessToken");
    const refreshToken = clearToken(row, "refreshToken");
    if (vendor === "credential" || (row.raw("password") && !accessToken && !refreshToken))
      return { skip: "a password" };
    return unlessTokenless(row, {
      standInTenant: row.text("userId"),
      vendor,
      account: row.text("accountId"),
      accessToken,
      refreshToken,
      expiresAt: row.time("accessTokenExpiresAt"),
      refreshExpiresAt: row.time("refreshTokenExpiresAt"),
      scopes: row.list("scope"),
    });
  },
};

function clearToken(row: Fields, name: string): Secret | undefined {
  const token = row.token(name);
  if (!token || !BARE_CIPHERTEXT.test(token.reveal())) return token;
  return row.refuse(
    name,
    "looks encrypted by Better Auth: decrypt the tokens first or, if it is the token itself, use the plain form",
  );
}
