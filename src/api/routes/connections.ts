import { z } from "zod";
import { type ConnectionName, nameOf, STATUSES, type StoredConnection } from "../../connections/connection.ts";
import { grantFrom, grantInput } from "../../connections/grant-input.ts";
import type { Intake, IntakeFailure } from "../../connections/intake.ts";
import { findConnection, listConnections, listHistory } from "../../connections/store.ts";
import { connectionView, historyView, historyViewOf, viewOf } from "../../connections/view.ts";
import type { DatabaseClock } from "../../db/clock.ts";
import type { Queryable } from "../../db/database.ts";
import type { OnDemand } from "../../jobs/refresh/on-demand.ts";
import type { Remover } from "../../jobs/remover.ts";
import { nameText } from "../../support/text.ts";
import { visibleTenants } from "../callers.ts";
import { cursorOf, pageLimit, pageOf, pageSchema } from "../paging.ts";
import { keyUnavailable, noSuchConnection, Problem, problemOfDemand } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";

export const CONNECTION_PATH = "/v1/connections/:tenant/:vendor/:account";
export const tenantParams = z.object({ tenant: nameText });
export const connectionParams = tenantParams.extend({ vendor: nameText, account: nameText });

const listQuery = z.strictObject({
  tenant: nameText.optional(),
  vendor: nameText.optional(),
  status: z.enum(STATUSES).optional(),
  held: z.stringbool().optional().describe("Only those whose verdict is held"),
  limit: pageLimit,
  after: cursorOf(connectionParams),
});

export interface ConnectionRouteParts {
  db: Queryable;
  clock: DatabaseClock;
  intake: Intake;
  onDemand: OnDemand;
  remover: Remover;
}

export async function requireConnection(db: Queryable, name: ConnectionName): Promise<StoredConnection> {
  const connection = await findConnection(db, name);
  if (!connection) throw noSuchConnection();
  return connection;
}

function problemOfIntake(failure: IntakeFailure): Problem {
  const detail = `The grant was not stored: ${failure.message}`;
  switch (failure.code) {
    case "unknown_vendor":
      return new Problem(404, failure.code, detail);
    case "invalid_grant":
      return new Problem(400, "invalid_request", detail);
    case "conflict":
      return new Problem(409, failure.code, detail);
    case "key_unavailable":
      if (failure.key.reason === "tenant_shredding") return new Problem(409, failure.key.reason, detail);
      return keyUnavailable(detail);
  }
}

export function addConnectionRoutes(
  server: Server,
  { db, clock, intake, onDemand, remover }: ConnectionRouteParts,
): void {
  const about = (summary: string) => ({ summary, tags: ["connections"], params: connectionParams });

  server.put(
    CONNECTION_PATH,
    {
      config: { role: "admin" },
      schema: { ...about("Store a grant"), body: grantInput, response: { 200: connectionView, 201: connectionView } },
    },
    async (request, reply) => {
      const entry = { name: request.params, grant: grantFrom(request.body) };
      const stored = await intake.store(entry, { overwrite: true, ...actorOf(request) });
      if (!stored.ok) throw problemOfIntake(stored.failure);
      if (stored.value.kind === "exists") throw new Error("an overwriting store left the connection alone");
      return reply.code(stored.value.kind === "created" ? 201 : 200).send(viewOf(stored.value.connection));
    },
  );

  server.get(
    CONNECTION_PATH,
    { config: { role: "read" }, schema: { ...about("Show a connection"), response: { 200: connectionView } } },
    async ({ params }) => viewOf(await requireConnection(db, params)),
  );

  server.get(
    "/v1/connections",
    {
      config: { role: "read" },
      schema: {
        summary: "List connections",
        tags: ["connections"],
        querystring: listQuery,
        response: { 200: pageSchema(connectionView) },
      },
    },
    async ({ caller, query: { tenant, limit, ...filter } }) => {
      const rows = await listConnections(db, { ...filter, tenants: visibleTenants(caller, tenant), limit: limit + 1 });
      return pageOf(rows, limit, viewOf, nameOf);
    },
  );

  server.post(
    `${CONNECTION_PATH}/refresh`,
    {
      config: { role: "admin" },
      schema: { ...about("Refresh now, also a dead grant"), response: { 200: connectionView } },
    },
    async (request) => {
      const refreshed = await onDemand.refresh(await requireConnection(db, request.params), actorOf(request));
      if (!refreshed.ok) throw problemOfDemand(refreshed.failure, clock.now());
      return viewOf(refreshed.value);
    },
  );

  server.get(
    `${CONNECTION_PATH}/history`,
    {
      config: { role: "read" },
      schema: {
        ...about("Versions and attempts, newest first"),
        querystring: z.strictObject({ limit: pageLimit, after: cursorOf(z.int()) }),
        response: { 200: pageSchema(historyView) },
      },
    },
    async ({ params, query: { limit, after } }) => {
      const { id } = await requireConnection(db, params);
      const rows = await listHistory(db, id, { before: after, limit: limit + 1 });
      return pageOf(rows, limit, historyViewOf, (entry) => entry.id);
    },
  );

  server.delete(
    CONNECTION_PATH,
    {
      config: { role: "admin" },
      schema: { ...about("Stop its subscriptions, revoke the grant and erase it"), response: { 204: z.null() } },
    },
    async (request, reply) => {
      const removed = await remover.remove(request.params, actorOf(request));
      if (!removed.ok) throw keyUnavailable(removed.failure.message);
      if (removed.value === null) throw noSuchConnection();
      return reply.code(204).send(null);
    },
  );
}
