import { z } from "zod";
import { connectionView, viewOf } from "../../connections/view.ts";
import type { Database } from "../../db/database.ts";
import { tenantHealth, tenantHealthView } from "../../health/tenant-health.ts";
import { listUnhealthy, unhealthyTenantView, unhealthyViewOf } from "../../health/unhealthy.ts";
import { METHODS, RESULTS } from "../../jobs/validate/check.ts";
import { MOST_TENANTS_AT_ONCE, type ValidationFailure, type Validator } from "../../jobs/validate/validator.ts";
import { nameText } from "../../support/text.ts";
import { findTenants } from "../../vault/tenant-keys.ts";
import { cursorOf, encodeCursor, pageLimit, pageOf, pageSchema } from "../paging.ts";
import { noSuchTenant, Problem } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";
import { connectionParams, tenantParams } from "./connections.ts";

const LATEST_TIME = Date.UTC(9999, 0);

const count = z.int().min(0);
const rank = z.object({ tenant: nameText, down: count, atRisk: count, since: count.max(LATEST_TIME) });

const findingView = connectionView.extend({
  result: z.enum(RESULTS).describe("`refused`: the vendor refuses a token that cannot be renewed"),
  checkedBy: z.enum(METHODS).nullable(),
  detail: z.string().nullable(),
});

export interface HealthRouteParts {
  db: Database;
  objective: number;
  validator: Validator;
}

function problemOfValidation(failure: ValidationFailure): Problem {
  const wait = { retryAfter: 5 };
  return failure === "tenant_busy"
    ? new Problem(409, "validation_running", "Another validation of this tenant is running. Wait for its end.", wait)
    : new Problem(
        503,
        "busy",
        `This replica is stopping, or validating ${MOST_TENANTS_AT_ONCE} tenants already.`,
        wait,
      );
}

export function addHealthRoutes(server: Server, { db, objective, validator }: HealthRouteParts): void {
  server.get(
    "/v1/tenants/:tenant/health",
    {
      config: { role: "read" },
      schema: {
        summary: "What is wrong now, and the share of time in which tokens were fresh and subscriptions live",
        tags: ["health"],
        params: tenantParams,
        response: { 200: tenantHealthView },
      },
    },
    async ({ params }) => {
      const health = await tenantHealth(db, params.tenant, objective);
      if (!health) throw noSuchTenant();
      return health;
    },
  );

  server.get(
    "/v1/health/tenants",
    {
      config: { role: "read" },
      schema: {
        summary: "List the unhealthy tenants, worst first",
        tags: ["health"],
        querystring: z.strictObject({ limit: pageLimit, after: cursorOf(rank) }),
        response: {
          200: pageSchema(unhealthyTenantView).extend({
            partial: z.boolean().describe("More is wrong than was read: tenants may be missing, and counts too low"),
          }),
        },
      },
    },
    async ({ caller, query: { limit, after } }) => {
      const { tenants, partial } = await listUnhealthy(db, { tenants: caller.tenants, after, limit: limit + 1 });
      return { ...pageOf(tenants, limit, unhealthyViewOf, (row) => rank.parse(row)), partial };
    },
  );

  server.post(
    "/v1/tenants/:tenant/validate",
    {
      config: { role: "admin" },
      schema: {
        summary: "Ask the vendors about a tenant's connections now",
        description: "A request begins checks for 30 seconds. While `next` is set, repeat it with that as `after`.",
        tags: ["health"],
        params: tenantParams,
        querystring: z.strictObject({
          vendor: nameText.optional(),
          limit: pageLimit.unwrap().default(1000),
          after: cursorOf(connectionParams),
        }),
        response: { 200: pageSchema(findingView) },
      },
    },
    async (request) => {
      const { tenant } = request.params;
      const [known] = await findTenants(db, [tenant]);
      if (!known) throw noSuchTenant();
      const validated = await validator.validate({ tenant, ...request.query }, actorOf(request));
      if (!validated.ok) throw problemOfValidation(validated.failure);
      const { findings, resumeAfter } = validated.value;
      return {
        items: findings.map(({ connection, result, by, detail }) => ({
          ...viewOf(connection),
          ...{ result, checkedBy: by, detail },
        })),
        next: resumeAfter && encodeCursor(resumeAfter),
      };
    },
  );
}
