import { distance } from "fastest-levenshtein";
import type { Note } from "../read/record.ts";
import { type Fields, foldName, shownName } from "./fields.ts";
import type { Source } from "./source.ts";

const FIELDS = [
  "tenant",
  "vendor",
  "account",
  "accessToken",
  "refreshToken",
  "expiresAt",
  "accessTokenExpiresAt",
  "refreshExpiresAt",
  "refreshTokenExpiresAt",
  "scopes",
  "scope",
  "params",
  "client",
] as const;
const KNOWN = new Set(FIELDS.map(foldName));

export const plain: Source = {
  fields: FIELDS,
  recognises: () => true,
  read(row, note) {
    for (const name of row.names()) if (!KNOWN.has(foldName(name))) passOver(row, name, note);
    const client = row.nested("client");
    return {
      tenant: row.text("tenant"),
      vendor: row.text("vendor"),
      account: row.text("account"),
      accessToken: row.token("accessToken"),
      refreshToken: row.token("refreshToken"),
      expiresAt: row.time("expiresAt") ?? row.time("accessTokenExpiresAt"),
      refreshExpiresAt: row.time("refreshExpiresAt") ?? row.time("refreshTokenExpiresAt"),
      scopes: row.list("scopes") ?? row.list("scope"),
      params: row.nested("params").texts(),
      client: { clientId: client.text("clientId"), clientSecret: client.token("clientSecret") },
    };
  },
};

/** A misspelt token column must not load a grant without its token: a second import would not mend it. */
function passOver(row: Fields, name: string, note: Note): void {
  if (/^(params|client)\./i.test(name)) return;
  const written = foldName(name).slice(0, 40);
  const isLifetime = written.endsWith("expiresin");
  const meant = FIELDS.find(
    (field) => !isLifetime && distance(written, foldName(field)) <= (field.length > 10 ? 2 : 1) && !row.has(field),
  );
  if (meant) row.refuse(name, `is not a field: did you mean ${meant}?`);
  else note(`Not read, as the plain form has no such field: ${shownName(name)}.`);
}
