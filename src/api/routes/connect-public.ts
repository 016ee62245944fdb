import type { FastifyReply, FastifyRequest } from "fastify";
import type { ConnectDesk } from "../../connect/desk.ts";
import { type Ending, refused } from "../../connect/ending.ts";
import { hasCaveat } from "../../connect/link.ts";
import { clientDocument } from "../../connect/mcp/client.ts";
import { openLink, readLinkToken } from "../../connect/open-link.ts";
import type { LinkParts } from "../../connect/parts.ts";
import { needsDiscovery } from "../../connect/request.ts";
import { verified } from "../../connect/signed.ts";
import { endingPage, errorPage, invitationPage, returnUrlOf, tooManyPage } from "../pages/connect.ts";
import { PRIVATE_HEADERS, sendPage } from "../pages/page.ts";
import { problemOf } from "../problem.ts";
import type { Server } from "../server.ts";
import { ConnectGuard, TooManyRequests } from "./connect-guard.ts";

const FORM_LIMIT = 4096;

type LinkRequest = FastifyRequest<{ Params: { link: string } }>;
type VendorRequest = FastifyRequest<{ Params: { vendor: string } }>;

const redirect = (reply: FastifyReply, url: string): FastifyReply => reply.headers(PRIVATE_HEADERS).redirect(url, 303);

/** Another site's form must not skip the page that says whom the access is for. */
function isOwnForm({ method, headers }: FastifyRequest): boolean {
  return method === "POST" && headers["sec-fetch-site"] !== "cross-site" && headers["sec-fetch-site"] !== "same-site";
}

/** The pages that users' browsers see. What this farm did not sign is refused before it costs a query. */
export function addConnectPages(server: Server, parts: LinkParts, desk: ConnectDesk): void {
  const { config, vault, vendors, telemetry } = parts;
  const guard = new ConnectGuard(parts);
  const tell = (reply: FastifyReply, ending: Ending): FastifyReply => sendPage(reply, endingPage(parts, ending));

  async function followLink(request: LinkRequest, reply: FastifyReply): Promise<FastifyReply> {
    const token = readLinkToken(vault, request.params.link);
    const starts = isOwnForm(request);
    guard.admit(token ? (starts ? "starts" : "opens") : "invalid", request);
    if (!token) return tell(reply, refused("unknown_link"));
    if (starts) guard.count("startsPerLink", token.id);
    const opened = await openLink(parts, token);
    if (!opened.ok) return tell(reply, refused(opened.failure));
    if (!starts) return sendPage(reply, invitationPage(parts, opened.value));

    const started = await desk.start(opened.value);
    if (!started.ok) return tell(reply, started.failure);
    if (config.connect.sameBrowser) reply.header("set-cookie", guard.cookieFor(token.id, started.value.state));
    return redirect(reply, started.value.url);
  }

  async function answerCallback(request: VendorRequest, reply: FastifyReply): Promise<FastifyReply> {
    const query = new URLSearchParams(/\?(.*)/s.exec(request.url)?.[1]);
    const state = query.get("state") ?? "";
    const isOurs = verified(vault, "connect-state", state) !== null;
    const beganHere = isOurs && guard.beganHere(request, state);
    guard.admit(beganHere ? "callbacks" : "invalid", request);
    if (!beganHere) return tell(reply, refused(isOurs ? "other_browser" : "stale_state"));

    const ending = await desk.finish(state, { vendor: request.params.vendor, query });
    const back = ending.kind === "completed" && !hasCaveat(ending.outcome) && returnUrlOf(ending.link, "completed");
    return back ? redirect(reply, back) : tell(reply, ending);
  }

  function answerError(error: unknown, request: FastifyRequest, reply: FastifyReply): FastifyReply {
    if (error instanceof TooManyRequests) return sendPage(reply, tooManyPage(error.retryAfter));
    const status = problemOf(error)?.status ?? 500;
    if (status >= 500) {
      telemetry.log.error({ error, correlationId: request.id, route: request.routeOptions.url }, "a request failed");
    }
    return status === 503 ? tell(reply, refused("unavailable")) : sendPage(reply, errorPage(status, request.id));
  }

  server.get("/connect/clients/:vendor", (request: VendorRequest, reply) => {
    const vendor = vendors.get(request.params.vendor);
    if (!vendor || !needsDiscovery(vendor)) return reply.callNotFound();
    return reply.header("cache-control", "public, max-age=3600").send(clientDocument(config, vendor.name));
  });

  server.register(async (pages) => {
    pages.setErrorHandler(answerError);
    pages.removeAllContentTypeParsers();
    pages.addContentTypeParser("*", { parseAs: "buffer", bodyLimit: FORM_LIMIT }, async () => undefined);
    pages.get("/connect/:link", followLink);
    pages.post("/connect/:link", followLink);
    // A HEAD must not spend a code.
    pages.get("/callback/:vendor", { exposeHeadRoute: false }, answerCallback);
  });
}
