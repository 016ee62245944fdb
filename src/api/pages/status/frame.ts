import type { FastifyReply } from "fastify";
import { type Content, type Html, html } from "../html.ts";
import { PRIVATE_HEADERS, policyFor } from "../page.ts";

const STYLE = html`
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; --ink: #1c2128; --soft: #57606a; --paper: #fff;
  --desk: #f3f4f6; --line: #d8dce1; --link: #1f5fbf; --good: #1a7f37; --warn: #9a6700; --bad: #c62828 }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e6e9ed; --soft: #a3adb8; --paper: #1c2128; --desk: #12161b; --line: #363e48; --link: #79aefc;
    --good: #56d364; --warn: #e3b341; --bad: #ff7b72 }
}
body { max-width: 68rem; margin: auto; padding: 1rem; background: var(--desk); color: var(--ink) }
header { display: flex; flex-wrap: wrap; gap: .5rem 1rem; align-items: center; justify-content: space-between }
header > a { color: inherit; font-size: 1.1rem; font-weight: 700; text-decoration: none }
h1 { margin: 1.25rem 0 .25rem; font-size: 1.5rem; line-height: 1.25; overflow-wrap: anywhere }
h2 { margin: 0 0 .5rem; font-size: 1rem }
a { color: var(--link) }
p { margin: .25rem 0 }
section { margin-top: 1rem; padding: 1rem; overflow-x: auto; background: var(--paper); border: 1px solid var(--line); border-radius: .5rem }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .35rem 1rem .35rem 0; text-align: left; vertical-align: top }
th { color: var(--soft); font-size: .8rem; font-weight: 600; white-space: nowrap }
td { max-width: 30rem; border-top: 1px solid var(--line); overflow-wrap: break-word }
time, .state { white-space: nowrap }
.soft, footer { color: var(--soft) }
footer { margin-top: 1rem; font-size: .8rem }
.state { font-weight: 600 }
.good { color: var(--good) } .warn { color: var(--warn) } .bad { color: var(--bad) }
input, button { padding: .35rem .6rem; border: 1px solid var(--line); border-radius: .35rem; background: var(--paper); color: inherit; font: inherit }
svg { display: block; width: 100%; min-width: 34rem }
svg rect { fill: var(--link) } svg line { stroke: var(--line) } svg text { fill: var(--soft); font-size: 12px }
`;

const POLICY = `${policyFor(STYLE)}; form-action 'self'`;

export interface StatusPage {
  status?: number;
  title: string;
  tone?: "good" | "warn" | "bad";
  body: Content;
}

export function table(header: string[], rows: Content[][], whenEmpty: string): Html {
  if (rows.length === 0) return html`<p class="soft">${whenEmpty}</p>`;
  const cells = (row: Content[]): Html => html`<tr>${row.map((cell) => html`<td>${cell ?? "–"}</td>`)}</tr>`;
  return html`<table><thead><tr>${header.map((name) => html`<th>${name}</th>`)}</tr></thead><tbody>${rows.map(cells)}</tbody></table>`;
}

export function section(heading: string, ...content: Content[]): Html {
  return html`<section><h2>${heading}</h2>${content}</section>`;
}

/** Every view is a query on one path, so that links and the form also work behind a proxy that adds a prefix. */
export function sendStatusPage(reply: FastifyReply, { status = 200, title, tone, body }: StatusPage): FastifyReply {
  const page = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Evergrant</title>
<style>${STYLE}</style>
</head>
<body>
<header><a href="?">Evergrant</a>
<form role="search"><input name="tenant" type="search" placeholder="Tenant" aria-label="Tenant" required> <button>Search</button></form></header>
<main><h1 class="${tone}">${title}</h1>
${body}
</main>
<footer>Read-only. Reload for current figures; hover over a time for its UTC value.</footer>
</body>
</html>
`;
  const headers = { ...PRIVATE_HEADERS, "content-security-policy": POLICY };
  return reply.code(status).headers(headers).type("text/html; charset=utf-8").send(page.text);
}
