import { z } from "zod";
import { FAILURE_CODES, FLOW_STATES, hasEnded, type Link } from "../../connect/link.ts";
import { createConnectLink, type LinkFailure } from "../../connect/links.ts";
import type { LinkParts } from "../../connect/parts.ts";
import { type LinkWatch, MOST_WAITERS } from "../../connect/watch.ts";
import { nameOf } from "../../connections/connection.ts";
import { paramsInput, scopeList } from "../../connections/grant-input.ts";
import { isPlainText, nameText } from "../../support/text.ts";
import { duration, isoTime, MINUTE, SECOND } from "../../support/time.ts";
import { requireTenant } from "../callers.ts";
import { keyUnavailable, Problem } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";

function isWebUrl(text: string): boolean {
  if (!/^https?:\/\//i.test(text) || !isPlainText(text) || !URL.canParse(text)) return false;
  const { username, password } = new URL(text);
  return !username && !password;
}

export const returnUrlInput = z.string().max(2000).refine(isWebUrl, "expected an http or https URL with no user name");

export function paramTexts(params: z.output<typeof paramsInput> | null | undefined): Record<string, string> {
  return Object.fromEntries(Object.entries(params ?? {}).map(([name, value]) => [name, String(value)]));
}

const linkInput = z.strictObject({
  tenant: nameText,
  vendor: nameText,
  account: nameText.nullish().describe("Default: `default`"),
  user: nameText.nullish().describe("Your own name for the person who will consent"),
  scopes: scopeList.nullish().describe("In place of the vendor's; added to those of a connection that exists"),
  returnUrl: returnUrlInput.nullish(),
  params: paramsInput.nullish().describe("What the profile needs before consent, such as an MCP server's `resource`"),
  loginHint: nameText.nullish().describe("The account that the vendor should offer first"),
  adminConsent: z.boolean().nullish().describe("Asks an administrator to approve the app; stores no grant"),
});

const waitInput = z
  .union([z.string().regex(/^\d{1,6}$/), duration], { error: "expected seconds, or a duration such as 30s or 5m" })
  .transform((wait) => (typeof wait === "string" ? Number(wait) * SECOND : wait))
  .refine((ms) => ms <= 5 * MINUTE, "at most 300 seconds")
  .describe("How long to wait for the flow's end, in seconds: at most 300");

const linkView = z.object({
  id: z.string(),
  tenant: z.string(),
  vendor: z.string(),
  account: z.string(),
  user: z.string().nullable(),
  state: z.enum(FLOW_STATES),
  expiresAt: z.string(),
  error: z.object({ code: z.enum(FAILURE_CODES), detail: z.string() }).nullable(),
  scopes: z.array(z.string()).nullable().describe("Those granted, once completed"),
  missingScopes: z.array(z.string()).describe("Asked for, and not granted"),
  noRefreshToken: z.boolean().describe("The grant cannot be renewed, and ends with its access token"),
});

function viewOf(link: Link): z.output<typeof linkView> {
  return {
    id: link.id,
    ...nameOf(link),
    user: link.wish.user ?? null,
    state: link.state,
    expiresAt: isoTime(link.expiresAt),
    error: link.failure,
    ...(link.outcome ?? { scopes: null, missingScopes: [], noRefreshToken: false }),
  };
}

export function problemOfLink({ code, message }: LinkFailure): Problem {
  const detail = `No link was made: ${message}`;
  if (code === "key_unavailable") return keyUnavailable(detail);
  return new Problem(code === "unknown_vendor" ? 404 : 400, code, detail);
}

const noSuchLink = (): Problem => new Problem(404, "not_found", "There is no such link, or it expired over a day ago.");

export function addConnectLinkRoutes(server: Server, parts: LinkParts, watch: LinkWatch): void {
  server.post(
    "/v1/connect-links",
    {
      config: { role: "admin" },
      schema: {
        summary: "Make a link that leads a user through consent",
        tags: ["connect"],
        body: linkInput,
        response: { 201: z.object({ id: z.string(), url: z.string(), expiresAt: z.string() }) },
      },
    },
    async (request, reply) => {
      const { tenant, vendor, params, ...rest } = request.body;
      requireTenant(request.caller, tenant);
      const given = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== null));
      const made = await createConnectLink(
        parts,
        { ...given, tenant, vendor, params: paramTexts(params) },
        actorOf(request),
      );
      if (!made.ok) throw problemOfLink(made.failure);
      const link = { ...made.value, expiresAt: isoTime(made.value.expiresAt) };
      return reply.code(201).header("cache-control", "no-store").send(link);
    },
  );

  server.get(
    "/v1/connect-links/:id",
    {
      config: { role: "read" },
      schema: {
        summary: "Show how far a link's flow has come, or wait for its end",
        tags: ["connect"],
        params: z.object({ id: z.string() }),
        querystring: z.strictObject({ wait: waitInput.optional() }),
        response: { 200: linkView },
      },
    },
    async ({ caller, params: { id }, query: { wait } }, reply) => {
      const link = z.guid().safeParse(id).success ? await watch.read(id.toLowerCase()) : undefined;
      if (!link) throw noSuchLink();
      requireTenant(caller, link.tenant);
      if (!wait || hasEnded(link)) return viewOf(link);
      if (watch.isFull) {
        throw new Problem(429, "too_many_waiters", `At most ${MOST_WAITERS} calls may wait at once.`, {
          retryAfter: 1,
        });
      }
      const left = new AbortController();
      reply.raw.once("close", () => left.abort());
      const latest = await watch.untilEnded(link, wait, left.signal);
      if (!latest) throw noSuchLink();
      return viewOf(latest);
    },
  );
}
