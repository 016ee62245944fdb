import { fail, ok, type Result } from "../../support/result.ts";
import { type Call, type Target, targetOf } from "../calls.ts";
import type { Grant, OAuthApp } from "../grant.ts";
import { addHeaders, apiHeaders, urlFor, valuesFor } from "../hosts.ts";
import type { VendorError } from "../outcome.ts";
import { fill, type Lookup } from "../template.ts";
import type { Vendor } from "../vendor.ts";
import { signAssertion } from "./assertion.ts";
import type { MaySend, WireRequest } from "./send.ts";

const JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

export interface CallContext {
  vendor: Vendor;
  app: OAuthApp;
  grant: Grant;
  now: number;
  /** Placeholders of this one call, such as the code. A name that is here is never read from the params. */
  values?: Record<string, string | undefined>;
  maySend?: MaySend;
}

/** Why no request could be made, and whether that holds for every grant of the app. */
export interface Unbuildable {
  reach: "app" | "grant";
  error: VendorError;
}

function authMethod({ auth }: Call, { vendor, app }: CallContext): Exclude<Call["auth"], "client"> {
  const method = auth === "client" ? (app.clientAuth ?? vendor.clientAuth) : auth;
  const needsSecret = method === "basic" || method === "basic_raw" || method === "body" || method === "secret_as_user";
  if (!needsSecret || app.clientSecret) return method;
  return app.privateKey ? "private_key_jwt" : "none";
}

const basic = (user: string, password: string): string =>
  `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

async function assertionFor(method: string, target: Target, { vendor, app, grant, now }: CallContext): Promise<string> {
  const { audience, rsaAlgorithm } = vendor.profile.token.assertion;
  const named = audience && fill(audience, valuesFor(vendor, app, grant));
  const addressee = method === "bearer_jwt" ? null : (named ?? target.origin + target.path);
  return signAssertion(app, { audience: addressee, rsaAlgorithm, now });
}

function encode(
  call: Call,
  { origin, path }: Target,
  headers: Record<string, string>,
  fields: Map<string, string>,
): WireRequest {
  const request: WireRequest = { origin, path, method: call.method, headers, body: null };
  if (call.json !== undefined || (call.body === "json" && fields.size > 0)) {
    headers["content-type"] ??= "application/json";
    request.body = call.json ?? JSON.stringify(Object.fromEntries(fields));
  } else if (fields.size > 0) {
    const form = new URLSearchParams(fields).toString();
    if (call.body === "query") request.path += (path.includes("?") ? "&" : "?") + form;
    else {
      headers["content-type"] ??= "application/x-www-form-urlencoded";
      request.body = form;
    }
  }
  return request;
}

export async function buildRequest(call: Call, context: CallContext): Promise<Result<WireRequest, Unbuildable>> {
  const { vendor, app, grant, values: given } = context;
  const usual = valuesFor(vendor, app, grant);
  const values: Lookup = given ? (name) => (Object.hasOwn(given, name) ? given[name] : usual(name)) : usual;

  let { target } = call;
  if (!target) {
    const url = urlFor(vendor, call.url, grant.params, (name) => (name === "clientId" ? app.clientId : undefined));
    if (!url.ok) return fail({ reach: "grant", error: { status: null, code: "bad_params", description: url.failure } });
    target = targetOf(url.value);
  }

  const headers: Record<string, string> = { accept: "application/json", "user-agent": "evergrant" };
  const fields = new Map<string, string>();
  const { rename } = vendor.profile.token;
  const secret = app.clientSecret?.reveal() ?? "";
  const method = authMethod(call, context);
  if (method === "none" || method === "body" || method === "private_key_jwt") {
    fields.set(rename.client_id ?? "client_id", app.clientId);
  }
  if (method === "body") fields.set(rename.client_secret ?? "client_secret", secret);
  else if (method === "basic")
    headers.authorization = basic(encodeURIComponent(app.clientId), encodeURIComponent(secret));
  else if (method === "basic_raw") headers.authorization = basic(app.clientId, secret);
  else if (method === "secret_as_user") headers.authorization = basic(secret, "");
  else if (method === "access_token") Object.assign(headers, apiHeaders(vendor, app, grant));
  else if (method === "private_key_jwt" || method === "bearer_jwt") {
    const assertion = await assertionFor(method, target, context).catch(() => null);
    if (assertion === null) {
      const description = "the app's private key or certificate cannot sign an assertion";
      return fail({ reach: "app", error: { status: null, code: "bad_private_key", description } });
    }
    if (method === "bearer_jwt") headers.authorization = `Bearer ${assertion}`;
    else fields.set("client_assertion_type", JWT_BEARER).set("client_assertion", assertion);
  }

  addHeaders(headers, call.headers, values);
  for (const [name, template] of call.fields) {
    const value = fill(template, values);
    if (value !== undefined) fields.set(name, value);
  }
  return ok(encode(call, target, headers, fields));
}
