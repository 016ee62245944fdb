import type { Note } from "../read/record.ts";
import { type Fields, foldName, shownName } from "./fields.ts";
import type { Source } from "./source.ts";

/** Params are stored in the clear, and Nango keeps some secrets among a connection's settings. */
const SECRET_SETTING = /secret|password|passphrase|credential|override|(token|key|jwt|assertion|verifier|webhookurl)$/;

export const nango: Source = {
  fields: ["connection_id", "provider_config_key", "connection_id", "credentials", "connection_config", "end_user"],
  refreshTokenAdvice: "Nango includes it only when asked with refresh_token=true",
  recognises: (row) => row.has("connection_id") && (row.has("provider_config_key") || row.has("credentials")),
  read(row, note) {
    const credentials = row.nested("credentials");
    if (credentials.names().length === 0) {
      row.refuse("credentials", "is missing: Nango's list has none, so fetch each connection by itself");
    }
    const type = credentials.text("type")?.toUpperCase() ?? "OAUTH2";
    if (!type.startsWith("OAUTH2")) return { skip: "not OAuth 2" };

    const id = row.text("connection_id");
    const vendor = row.text("provider_config_key");
    const named = id === undefined ? undefined : splitId(id, vendor);
    const user = row.nested("end_user");
    const raw = credentials.nested("raw");
    const config = row.nested("connection_config");
    const client = type === "OAUTH2_CC" ? credentials : credentials.nested("config_override");

    return {
      tenant: named?.tenant,
      standInTenant: named ? undefined : (user.nested("organization").text("id") ?? user.text("id") ?? id),
      vendor,
      account: named?.account ?? id,
      accessToken: credentials.token("access_token") ?? credentials.token("token"),
      refreshToken: credentials.token("refresh_token"),
      expiresAt: credentials.time("expires_at"),
      scopes: raw.list("scope"),
      params: paramsIn(config, note),
      client: {
        clientId: client.text("client_id") ?? config.text("oauth_client_id_override"),
        clientSecret: client.token("client_secret") ?? config.token("oauth_client_secret_override"),
      },
    };
  },
};

/** `{tenant}__{vendor}__{account}`. Where a name has `__` of its own, the integration's key shows the middle. */
function splitId(id: string, vendor: string | undefined): { tenant: string; account: string } | undefined {
  const middle = `__${vendor}__`;
  const at = id.indexOf(middle);
  const parts = at > 0 ? [id.slice(0, at), middle, id.slice(at + middle.length)] : id.split("__");
  const [tenant, , account] = parts;
  return parts.length === 3 && parts.every(Boolean) && tenant && account ? { tenant, account } : undefined;
}

function paramsIn(config: Fields, note: Note): Record<string, string> {
  const names = config.names().filter((name) => {
    const value = config.raw(name);
    const isParam = typeof value !== "object" && !SECRET_SETTING.test(foldName(name));
    if (!isParam && value) note(`Left out of params, which hold plain text and no secrets: ${shownName(name)}.`);
    return isParam;
  });
  return config.texts(names);
}
