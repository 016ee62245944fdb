import type { Ending } from "../../connect/ending.ts";
import type { FlowFailure, FlowOutcome, LinkTerms } from "../../connect/link.ts";
import { hasCaveat } from "../../connect/link.ts";
import { linkUrl } from "../../connect/links.ts";
import type { OpenLink } from "../../connect/open-link.ts";
import type { LinkParts } from "../../connect/parts.ts";
import { knownParams, needsDiscovery } from "../../connect/request.ts";
import { paramValue } from "../../vendors/params.ts";
import type { Vendor } from "../../vendors/vendor.ts";
import { FAILURE_WORDS, REFUSAL_WORDS, type Words } from "./connect-words.ts";
import { type Content, html } from "./html.ts";
import type { Page } from "./page.ts";

const RELOAD_SECONDS = 3;

/** A profile that fits many servers has no title that a user would know. */
function titleOf(vendor: Vendor | undefined): string {
  if (!vendor) return "the vendor";
  return vendor.profile.authorize.url?.startsWith("http") ? vendor.profile.title : vendor.name;
}

/** The caller's URL, with the link's id and how it ended. */
export function returnUrlOf({ id, wish }: LinkTerms, state: "completed" | "failed"): string | null {
  if (wish.returnUrl === undefined) return null;
  const url = new URL(wish.returnUrl);
  url.search = `${url.search}${url.search && "&"}evergrant_link=${id}&evergrant_state=${state}`;
  return url.href;
}

const button = (url: string | null, label: string): Content =>
  url !== null && html`<a class="button" href="${url}">${label}</a>`;

function worded([status, title, text]: Words, vendor: string, more: Content): Page {
  const named = (words: string): string => words.replace("{vendor}", () => vendor);
  return { status, title: named(title), body: html`<p>${named(text)}</p>${more}`, tone: "caution" };
}

/** The step between a link and the vendor. It keeps scanners out, and shows whom the access is for. */
export function invitationPage({ config }: LinkParts, { link, vendor, existing }: OpenLink): Page {
  const name = titleOf(vendor);
  const app = config.connect.appName ?? "the app that sent you here";
  const resource = needsDiscovery(vendor) && paramValue(vendor, knownParams(link.wish, existing), "resource");
  const [title, text] = link.wish.adminConsent
    ? [`Approve access to ${name}`, `Sign in as an administrator to approve ${app} for your organisation.`]
    : link.mends
      ? [`Reconnect ${name}`, "This connection needs a new sign-in. Use the same account as before."]
      : [`Connect ${name}`, `Next you will sign in, and choose whether to give access to ${app}.`];
  const body = html`<p>${text}</p>
<dl><dt>For</dt><dd>${link.tenant}</dd>
${link.account !== "default" && html`<dt>Account</dt><dd>${link.account}</dd>`}
${resource && html`<dt>Server</dt><dd>${resource}</dd>`}</dl>
<form method="post"><button>Continue</button></form>
<small>If you did not expect this link, close the page.</small>`;
  return { status: 200, title, body, hasForm: true };
}

function completedPage(vendor: string, link: LinkTerms, outcome: FlowOutcome): Page {
  const { missingScopes, noRefreshToken } = outcome;
  const done = link.wish.adminConsent ? "Approved" : link.mends ? "Reconnected" : "Connected";
  const fewer = html`<p>These permissions were asked for but not granted, so some features may not work:</p>
<ul>${missingScopes.map((scope) => html`<li>${scope}</li>`)}</ul>`;
  const body = html`<p>${link.wish.adminConsent ? `People in your organisation can now connect ${vendor}.` : `Your ${vendor} account is connected.`}</p>
${missingScopes.length > 0 && fewer}
${noRefreshToken && html`<p>${vendor} gave no refresh token, so this access will end soon and you will be asked to sign in again.</p>`}
${button(returnUrlOf(link, "completed"), "Continue") || html`<p>You can close this page.</p>`}`;
  return hasCaveat(outcome)
    ? { status: 200, title: `${done}, with limits`, body, tone: "caution" }
    : { status: 200, title: done, body, tone: "good" };
}

function failedPage(parts: LinkParts, vendor: string, link: LinkTerms, { code, detail }: FlowFailure): Page {
  const mayRetry = code !== "link_ended" && parts.clock.now() < link.expiresAt;
  const quotesVendor = code === "vendor_refused" || (code === "denied" && detail !== "access_denied");
  return worded(FAILURE_WORDS[code], vendor, [
    quotesVendor && html`<blockquote>${detail}</blockquote>`,
    button(mayRetry ? linkUrl(parts, link.id) : null, "Try again"),
    button(returnUrlOf(link, "failed"), "Back to the app"),
    html`<small>Reference: ${link.id}</small>`,
  ]);
}

export function endingPage(parts: LinkParts, ending: Ending): Page {
  const vendor = titleOf(ending.link && parts.vendors.get(ending.link.vendor));
  if (ending.kind === "completed") return completedPage(vendor, ending.link, ending.outcome);
  if (ending.kind === "failed") return failedPage(parts, vendor, ending.link, ending.failure);
  const { why, link } = ending;
  const back = why === "replayed" && link && button(returnUrlOf(link, "completed"), "Continue");
  const page = worded(REFUSAL_WORDS[why], vendor, back);
  if (why === "replayed" || why === "used_link" || why === "mended") return { ...page, tone: "good" };
  if (why === "saving") return { ...page, headers: { "retry-after": RELOAD_SECONDS, refresh: RELOAD_SECONDS } };
  return why === "unavailable" ? { ...page, headers: { "retry-after": RELOAD_SECONDS } } : page;
}

export function tooManyPage(seconds: number): Page {
  const page = worded([429, "Too many attempts", "Wait a little, then reload this page."], "", null);
  return { ...page, headers: { "retry-after": seconds } };
}

export function errorPage(status: number, reference: string): Page {
  const words: Words = [status, "Something went wrong", "Open your link again to start over."];
  return worded(words, "", html`<small>Reference: ${reference}</small>`);
}
