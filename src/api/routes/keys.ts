import { z } from "zod";
import type { Shredder } from "../../jobs/keys/shredder.ts";
import { SECOND, sleep } from "../../support/time.ts";
import { describeKeys, keyStatus } from "../../vault/inspection.ts";
import { rotateKey } from "../../vault/rotation.ts";
import type { SealedStore } from "../../vault/sealed-table.ts";
import { findTenants } from "../../vault/tenant-keys.ts";
import { pageSchema } from "../paging.ts";
import { beingShredded, noSuchTenant, Problem, problemOfKey } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";
import { tenantParams } from "./connections.ts";

/** Below the usual timeouts of clients and load balancers. */
const LONGEST_SHRED_WAIT_MS = 25 * SECOND;

export function addKeyRoutes(server: Server, store: SealedStore, shredder: Shredder): void {
  const about = (summary: string) => ({ summary, tags: ["tenants"], params: tenantParams });

  server.get(
    "/v1/tenants/:tenant/keys",
    {
      config: { role: "read" },
      schema: { ...about("List a tenant's data keys"), response: { 200: pageSchema(keyStatus) } },
    },
    async ({ params }) => {
      const items = await describeKeys(store, [params.tenant]);
      if (items.length === 0) throw noSuchTenant();
      return { items, next: null };
    },
  );

  server.post(
    "/v1/tenants/:tenant/rotate-key",
    {
      config: { role: "admin" },
      schema: {
        ...about("Re-encrypt under a new data key"),
        description: "The key exists when this answers. Workers then move the records and destroy the old key.",
        response: { 202: z.object({ tenant: z.string(), version: z.int() }) },
      },
    },
    async (request, reply) => {
      const [tenant] = await findTenants(store.db, [request.params.tenant]);
      if (!tenant) throw noSuchTenant();
      if (tenant.shredding) throw beingShredded();
      const rotated = await rotateKey(store.vault, tenant, actorOf(request));
      if (!rotated.ok) throw problemOfKey(rotated.failure);
      return reply.code(202).send({ tenant: tenant.name, version: tenant.keyVersion + 1 });
    },
  );

  server.delete(
    "/v1/tenants/:tenant",
    {
      config: { role: "admin" },
      schema: {
        ...about("Revoke a tenant's grants, destroy its keys and erase its rows"),
        description:
          "204 only once the keys are gone. After a 503 `shred_unfinished` the shred goes on by itself: " +
          "repeat the call until it answers 204 or 404.",
        response: { 204: z.null() },
      },
    },
    async (request, reply) => {
      const tenant = await shredder.begin(request.params.tenant, actorOf(request));
      if (!tenant) throw noSuchTenant();
      const answered = new AbortController();
      const result = await Promise.race([
        shredder.finish(tenant, actorOf(request)),
        sleep(LONGEST_SHRED_WAIT_MS, answered.signal),
      ]).finally(() => answered.abort());
      if (result?.ok) return reply.code(204).send(null);
      const why = result?.failure ?? "Its grants are still being revoked.";
      throw new Problem(503, "shred_unfinished", `The shred has begun and will go on by itself. ${why}`, {
        retryAfter: 5,
      });
    },
  );
}
