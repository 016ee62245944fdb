import { z } from "zod";
import { nameOf } from "../../connections/connection.ts";
import type { Queryable } from "../../db/database.ts";
import type { Stopper } from "../../jobs/rearm/stopper.ts";
import { type PutFailure, type PutParts, putSubscription } from "../../subscriptions/put.ts";
import { checkRequest } from "../../subscriptions/request.ts";
import { openSecret } from "../../subscriptions/secret.ts";
import { findSubscription, listSubscriptions } from "../../subscriptions/store.ts";
import { KIND_NAMES, type StoredSubscription, type SubscriptionName } from "../../subscriptions/subscription.ts";
import { subscriptionView, subscriptionViewOf } from "../../subscriptions/view.ts";
import { nameText } from "../../support/text.ts";
import type { Vendor } from "../../vendors/vendor.ts";
import { cursorOf, pageLimit, pageOf, pageSchema } from "../paging.ts";
import { keyUnavailable, Problem } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";
import { CONNECTION_PATH, connectionParams, requireConnection } from "./connections.ts";

const PATH = `${CONNECTION_PATH}/subscriptions/:name`;
const subscriptionParams = connectionParams.extend({ name: nameText });

const body = z.strictObject({
  kind: z.enum(KIND_NAMES),
  params: z.record(z.string(), z.unknown()).describe("In the vendor's own field names"),
});

function problemOfPut({ code, message }: PutFailure): Problem {
  return code === "key_unavailable"
    ? keyUnavailable(message)
    : new Problem(code === "not_found" ? 404 : 409, code, message);
}

export interface SubscriptionRouteParts extends PutParts {
  vendors: ReadonlyMap<string, Vendor>;
}

async function requireSubscription(db: Queryable, name: SubscriptionName): Promise<StoredSubscription> {
  const subscription = await findSubscription(db, name);
  if (!subscription) throw new Problem(404, "not_found", "There is no such subscription.");
  return subscription;
}

export function addSubscriptionRoutes(server: Server, parts: SubscriptionRouteParts, stopper: Stopper): void {
  const { db, clock, vault, vendors } = parts;
  const about = (summary: string) => ({ summary, tags: ["subscriptions"], params: subscriptionParams });

  server.put(
    PATH,
    {
      config: { role: "admin" },
      schema: {
        ...about("Keep a subscription alive"),
        body,
        response: { 200: subscriptionView, 201: subscriptionView },
      },
    },
    async (request, reply) => {
      const connection = await requireConnection(db, request.params);
      const vendor = vendors.get(connection.vendor);
      if (!vendor) throw new Problem(404, "unknown_vendor", "The config no longer has this vendor.");
      const checked = checkRequest(vault, vendor, connection, request.body);
      if (!checked.ok) {
        const detail = checked.failure.map(({ field, message }) => `${field}: ${message}`).join("; ");
        throw new Problem(400, "invalid_request", detail, { errors: checked.failure });
      }
      const { name } = request.params;
      const put = await putSubscription(parts, { ...checked.value, connection, name, actor: actorOf(request) });
      if (!put.ok) throw problemOfPut(put.failure);
      return reply.code(put.value.created ? 201 : 200).send(subscriptionViewOf(put.value.subscription));
    },
  );

  server.get(
    PATH,
    { config: { role: "read" }, schema: { ...about("Show a subscription"), response: { 200: subscriptionView } } },
    async ({ params }) => subscriptionViewOf(await requireSubscription(db, params)),
  );

  server.get(
    `${CONNECTION_PATH}/subscriptions`,
    {
      config: { role: "read" },
      schema: {
        ...about("List a connection's subscriptions"),
        params: connectionParams,
        querystring: z.strictObject({ limit: pageLimit, after: cursorOf(nameText) }),
        response: { 200: pageSchema(subscriptionView) },
      },
    },
    async ({ params, query: { limit, after } }) => {
      const { id } = await requireConnection(db, params);
      const rows = await listSubscriptions(db, id, { after, limit: limit + 1 });
      return pageOf(rows, limit, subscriptionViewOf, ({ name }) => name);
    },
  );

  server.get(
    `${PATH}/secret`,
    {
      config: { role: "admin" },
      schema: {
        ...about("Read the secret that verifies its notifications"),
        response: { 200: z.object({ secret: z.string(), remoteId: z.string().nullable() }) },
      },
    },
    async (request, reply) => {
      const subscription = await requireSubscription(db, request.params);
      if (subscription.sealed === null) {
        throw new Problem(404, "no_secret", "This kind has no secret, or the vendor has not issued it yet.");
      }
      const key = await vault.key(subscription.keyId);
      if (!key.ok) throw keyUnavailable(key.failure.message);
      const secret = openSecret(key.value, subscription);
      const entry = { at: clock.now(), ...nameOf(subscription), action: "subscription_secret", ...actorOf(request) };
      await vault.audit.record({ ...entry, outcome: secret ? "ok" : "damaged" });
      if (!secret) throw new Problem(500, "damaged", "The sealed secret is damaged. Delete it and PUT it again.");
      return reply
        .header("cache-control", "no-store")
        .send({ secret: secret.reveal(), remoteId: subscription.remoteId });
    },
  );

  server.delete(
    PATH,
    {
      config: { role: "admin" },
      schema: { ...about("Stop it at the vendor and erase it"), response: { 204: z.null() } },
    },
    async (request, reply) => {
      await stopper.stopOne(await requireSubscription(db, request.params), actorOf(request));
      return reply.code(204).send(null);
    },
  );
}
