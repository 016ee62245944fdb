import { z } from "zod";
import { createConnectLink } from "../../connect/links.ts";
import type { LinkParts } from "../../connect/parts.ts";
import { paramsInput } from "../../connections/grant-input.ts";
import type { Activations, Assessed } from "../../policy/activations.ts";
import { declaredScopes, type Playbook, vendorsOf } from "../../policy/playbook.ts";
import { BLOCKER_REASONS, type Blocker, PLAYBOOK_STATUSES, statusWith } from "../../policy/standing.ts";
import { nameText } from "../../support/text.ts";
import { isoTime } from "../../support/time.ts";
import type { Actor } from "../../vault/audit.ts";
import { missingScopes } from "../../vendors/scopes.ts";
import { own } from "../../vendors/wire/fields.ts";
import { pageSchema } from "../paging.ts";
import { beingShredded, Problem } from "../problem.ts";
import { actorOf, type Server } from "../server.ts";
import { paramTexts, problemOfLink, returnUrlInput } from "./connect-links.ts";

const ACTIVATION_PATH = "/v1/tenants/:tenant/playbooks/:playbook";

const activationParams = z.object({ tenant: nameText, playbook: nameText });
const consentRequest = z
  .strictObject({
    accounts: z.record(nameText, nameText).optional().describe("For each vendor, the account to use"),
    params: z.record(nameText, paramsInput).optional().describe("For each vendor, what it needs before consent"),
    user: nameText.optional(),
    returnUrl: returnUrlInput.optional(),
  })
  .nullish();

type Consent = Omit<NonNullable<z.output<typeof consentRequest>>, "accounts"> & { tenant: string };

const scopes = z.array(z.string());
const where = { vendor: z.string(), account: z.string() };
const playbookView = z.object({
  name: z.string(),
  description: z.string().optional(),
  scopes: z.record(z.string(), z.object({ read: scopes, write: scopes })),
  tools: z.array(
    z.object({
      name: z.string(),
      description: z.string().optional(),
      vendor: z.string(),
      method: z.string(),
      origin: z.string().optional(),
      path: z.string(),
      scopes,
      access: z.enum(["read", "write"]),
    }),
  ),
});
const activationView = z.object({
  tenant: z.string(),
  playbook: z.string(),
  status: z.enum(PLAYBOOK_STATUSES),
  accounts: z.record(z.string(), z.string()),
  blockers: z.array(
    z.object({ ...where, reason: z.enum(BLOCKER_REASONS), cause: z.string().nullable(), missingScopes: scopes }),
  ),
  activatedAt: z.string(),
});
const linkView = z.object({ ...where, scopes, id: z.string(), url: z.string(), expiresAt: z.string() });
const activatedView = activationView.extend({ links: z.array(linkView) });

function viewOf({ activation, blockers }: Assessed): z.input<typeof activationView> {
  const { tenant, playbook, accounts, status, activatedAt } = activation;
  return {
    tenant,
    playbook,
    status: statusWith(status, blockers),
    accounts,
    blockers,
    activatedAt: isoTime(activatedAt),
  };
}

const notActivated = (): Problem => new Problem(404, "not_found", "This playbook is not activated for the tenant.");

export function addPlaybookRoutes(server: Server, parts: LinkParts, activations: Activations): void {
  const about = (summary: string) => ({ summary, tags: ["playbooks"], params: activationParams });

  function requirePlaybook(name: string, accounts: Record<string, string>): Playbook {
    const playbook = activations.playbooks.get(name);
    if (!playbook) throw new Problem(404, "unknown_playbook", "The config has no such playbook.");
    const vendors = vendorsOf(playbook);
    if (Object.keys(accounts).every((vendor) => vendors.includes(vendor))) return playbook;
    throw new Problem(400, "invalid_request", `accounts: this playbook's vendors are ${vendors.join(", ")}`);
  }

  async function linksFor(blockers: Blocker[], { params = {}, ...wish }: Consent, actor: Actor) {
    const links: z.input<typeof linkView>[] = [];
    for (const { vendor, account, reason, missingScopes: lacked } of blockers) {
      // A first consent also asks for what the vendor's entry asks of everyone, such as offline access.
      const usual = reason === "not_connected" ? (parts.vendors.get(vendor)?.scopes ?? []) : [];
      const scopes = [...new Set([...usual, ...lacked])];
      const request = { ...wish, vendor, account, scopes, params: paramTexts(own(params, vendor)) };
      const link = await createConnectLink(parts, request, actor);
      if (!link.ok) throw problemOfLink({ ...link.failure, message: `${vendor}: ${link.failure.message}` });
      links.push({ vendor, account, scopes, ...link.value, expiresAt: isoTime(link.value.expiresAt) });
    }
    return links;
  }

  /** Null where nothing that may be asked for at set-up is missing. */
  function forReading(playbook: Playbook, blocker: Blocker): Blocker | null {
    const vendor = parts.vendors.get(blocker.vendor);
    const { read } = declaredScopes(playbook, blocker.vendor);
    const early = blocker.missingScopes.filter((scope) => vendor && missingScopes(vendor, read, [scope]).length === 0);
    const lacksOnlyWriteScopes = early.length === 0 && blocker.missingScopes.length > 0;
    return lacksOnlyWriteScopes ? null : { ...blocker, missingScopes: early };
  }

  server.get(
    "/v1/playbooks",
    {
      config: { role: "read" },
      schema: {
        summary: "List the config's playbooks",
        tags: ["playbooks"],
        response: { 200: pageSchema(playbookView) },
      },
    },
    () => ({ items: [...activations.playbooks.values()], next: null }),
  );

  server.get(
    "/v1/tenants/:tenant/playbooks",
    {
      config: { role: "read" },
      schema: {
        ...about("List a tenant's activated playbooks"),
        params: activationParams.pick({ tenant: true }),
        response: { 200: pageSchema(activationView) },
      },
    },
    async ({ params }) => ({ items: (await activations.of(params.tenant)).map(viewOf), next: null }),
  );

  server.get(
    ACTIVATION_PATH,
    {
      config: { role: "read" },
      schema: { ...about("Show whether a playbook can run, and why not"), response: { 200: activationView } },
    },
    async ({ params }) => {
      const found = (await activations.of(params.tenant)).find((one) => one.activation.playbook === params.playbook);
      if (!found) throw notActivated();
      return viewOf(found);
    },
  );

  server.post(
    `${ACTIVATION_PATH}/setup`,
    {
      config: { role: "admin" },
      schema: {
        ...about("Get links for a playbook's missing read scopes, without activating it"),
        body: consentRequest,
        response: { 200: z.object({ links: z.array(linkView) }) },
      },
    },
    async (request) => {
      const [{ tenant, playbook: name }, { accounts = {}, ...wish }] = [request.params, request.body ?? {}];
      const playbook = requirePlaybook(name, accounts);
      const blockers = await activations.preview(tenant, playbook, accounts);
      const early = blockers.flatMap((blocker) => forReading(playbook, blocker) ?? []);
      return { links: await linksFor(early, { tenant, ...wish }, actorOf(request)) };
    },
  );

  server.put(
    ACTIVATION_PATH,
    {
      config: { role: "admin" },
      schema: {
        ...about("Activate a playbook, and get links for the scopes that it still lacks"),
        body: consentRequest,
        response: { 200: activatedView, 201: activatedView },
      },
    },
    async (request, reply) => {
      const [{ tenant, playbook: name }, { accounts = {}, ...wish }] = [request.params, request.body ?? {}];
      const [playbook, actor] = [requirePlaybook(name, accounts), actorOf(request)];
      // The links come first, so that a refusal leaves nothing activated.
      const links = await linksFor(await activations.preview(tenant, playbook, accounts), { tenant, ...wish }, actor);
      const activated = await activations.activate(tenant, playbook, accounts, actor);
      if (!activated.ok) throw beingShredded();
      return reply.code(activated.value.created ? 201 : 200).send({ ...viewOf(activated.value), links });
    },
  );

  server.delete(
    ACTIVATION_PATH,
    { config: { role: "admin" }, schema: { ...about("Deactivate a playbook"), response: { 204: z.null() } } },
    async (request, reply) => {
      if (!(await activations.deactivate(request.params, actorOf(request)))) throw notActivated();
      return reply.code(204).send(null);
    },
  );
}
