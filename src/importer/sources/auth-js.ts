import { type Source, unlessTokenless } from "./source.ts";

const WITHOUT_GRANT = /^(email|credentials|webauthn)$/;

export const authJs: Source = {
  fields: ["userId", "provider", "providerAccountId", "access_token", "refresh_token", "expires_at", "scope"],
  recognises: (row) => row.has("providerAccountId"),
  read(row) {
    if (WITHOUT_GRANT.test(row.text("type") ?? "")) return { skip: "a sign-in without OAuth" };
    return unlessTokenless(row, {
      standInTenant: row.text("userId"),
      vendor: row.text("provider"),
      account: row.text("providerAccountId"),
      accessToken: row.token("access_token"),
      refreshToken: row.token("refresh_token"),
      expiresAt: row.time("expires_at"),
      scopes: row.list("scope"),
    });
  },
};
