import { createPrivateKey, X509Certificate } from "node:crypto";
import { z } from "zod";
import type { Queryable } from "../../db/database.ts";
import { retryWithChangedApp } from "../../jobs/keys/app-change.ts";
import { Secret } from "../../support/secret.ts";
import { isPlainText, nameText } from "../../support/text.ts";
import { isoTime } from "../../support/time.ts";
import { listTenantApps, removeTenantApp, storeTenantApp, type TenantAppSummary } from "../../vault/tenant-apps.ts";
import type { Vault } from "../../vault/vault.ts";
import type { OAuthApp } from "../../vendors/grant.ts";
import type { Vendor } from "../../vendors/vendor.ts";
import { pageSchema } from "../paging.ts";
import { Problem, problemOfKey } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";
import { tenantParams } from "./connections.ts";

const APP_PATH = "/v1/tenants/:tenant/apps/:vendor";
const appParams = tenantParams.extend({ vendor: nameText });

// Trimmed, because these are pasted from a vendor's console.
const line = (longest: number) =>
  z.string().trim().min(1).max(longest).refine(isPlainText, "must not hold control characters");

const pem = (parse: (text: string) => unknown, expected: string) =>
  z
    .string()
    .max(32_768)
    .refine((text) => {
      try {
        return Boolean(parse(text));
      } catch {
        return false;
      }
    }, expected);

const appInput = z.strictObject({
  clientId: line(2000),
  clientSecret: line(8192).optional(),
  privateKey: pem(createPrivateKey, "expected a PEM private key with no passphrase").optional(),
  keyId: line(2000).optional(),
  certificate: pem((text) => new X509Certificate(text), "expected a PEM certificate").optional(),
});

const appView = z.object({ tenant: z.string(), vendor: z.string(), clientId: z.string(), updatedAt: z.iso.datetime() });

function viewOf({ tenant, vendor, clientId, updatedAt }: TenantAppSummary): z.output<typeof appView> {
  return { tenant, vendor, clientId, updatedAt: isoTime(updatedAt) };
}

function appFor({ clientAuth }: Vendor, { clientSecret, privateKey, ...rest }: z.output<typeof appInput>): OAuthApp {
  const signs = clientAuth === "private_key_jwt" || clientAuth === "bearer_jwt";
  if (!privateKey && (signs || (clientAuth !== "none" && !clientSecret))) {
    const field = signs ? "privateKey" : "clientSecret";
    throw new Problem(400, "invalid_request", `${field}: is required, as this vendor's clientAuth is ${clientAuth}`);
  }
  return { ...rest, clientSecret: Secret.from(clientSecret), privateKey: Secret.from(privateKey) ?? undefined };
}

const noSuchApp = (): Problem => new Problem(404, "not_found", "The tenant has no app of its own for this vendor.");

export interface TenantAppRouteParts {
  db: Queryable;
  vault: Vault;
  vendors: ReadonlyMap<string, Vendor>;
}

export function addTenantAppRoutes(server: Server, { db, vault, vendors }: TenantAppRouteParts): void {
  const about = (summary: string) => ({ summary, tags: ["tenants"], params: appParams });

  server.put(
    APP_PATH,
    {
      config: { role: "admin" },
      schema: {
        ...about("Store a tenant's own OAuth app"),
        description: "It replaces the configured app for this tenant and vendor. No route returns its secret or key.",
        body: appInput,
        response: { 200: appView, 201: appView },
      },
    },
    async (request, reply) => {
      const vendor = vendors.get(request.params.vendor);
      if (!vendor) throw new Problem(404, "unknown_vendor", "The config has no such vendor.");
      const app = appFor(vendor, request.body);
      const stored = await storeTenantApp(db, vault, { ...request.params, app }, actorOf(request));
      if (!stored.ok) throw problemOfKey(stored.failure);
      await retryWithChangedApp(db, request.params);
      return reply.code(stored.value.created ? 201 : 200).send(viewOf(stored.value));
    },
  );

  server.get(
    "/v1/tenants/:tenant/apps",
    {
      config: { role: "read" },
      schema: {
        ...about("List a tenant's own OAuth apps"),
        params: tenantParams,
        response: { 200: pageSchema(appView) },
      },
    },
    async ({ params }) => ({ items: (await listTenantApps(db, params.tenant)).map(viewOf), next: null }),
  );

  server.get(
    APP_PATH,
    { config: { role: "read" }, schema: { ...about("Show a tenant's own OAuth app"), response: { 200: appView } } },
    async ({ params }) => {
      const app = (await listTenantApps(db, params.tenant)).find(({ vendor }) => vendor === params.vendor);
      if (!app) throw noSuchApp();
      return viewOf(app);
    },
  );

  server.delete(
    APP_PATH,
    { config: { role: "admin" }, schema: { ...about("Go back to the configured app"), response: { 204: z.null() } } },
    async (request, reply) => {
      if (!(await removeTenantApp(db, vault, request.params, actorOf(request)))) throw noSuchApp();
      await retryWithChangedApp(db, request.params);
      return reply.code(204).send(null);
    },
  );
}
