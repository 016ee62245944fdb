import { hash } from "node:crypto";
import type { FastifyReply } from "fastify";
import { type Content, type Html, html } from "./html.ts";

const STYLE = html`
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif;
  --ink: #1c2128; --soft: #57606a; --paper: #fff; --desk: #f3f4f6; --line: #d8dce1; --action: #1f5fbf }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e6e9ed; --soft: #a3adb8; --paper: #1c2128; --desk: #12161b; --line: #363e48; --action: #2f6fd0 }
}
body { margin: 0; padding: min(12vh, 6rem) 1rem 2rem; background: var(--desk); color: var(--ink); overflow-wrap: anywhere }
main { box-sizing: border-box; max-width: 30rem; margin: auto; padding: 1.5rem; background: var(--paper);
  border: 1px solid var(--line); border-top: 4px solid var(--action); border-radius: .75rem }
main.good { border-top-color: #1a7f37 }
main.caution { border-top-color: #bf8700 }
h1 { margin: 0 0 .75rem; font-size: 1.35rem; line-height: 1.3 }
p, dl, ul, blockquote { margin: .75rem 0 0 }
ul { padding-left: 1.25rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1rem }
dt, small, blockquote { color: var(--soft) }
dd { margin: 0 }
blockquote { padding-left: .75rem; border-left: 3px solid var(--line) }
small { display: block; margin-top: 1.25rem; font-size: .8rem }
button, .button { display: block; box-sizing: border-box; width: 100%; margin-top: 1.25rem; padding: .75rem 1rem;
  border: 0; border-radius: .5rem; background: var(--action); color: #fff; font: inherit; font-weight: 600;
  text-align: center; text-decoration: none; cursor: pointer }
.button + .button { margin-top: .5rem; border: 1px solid var(--line); background: none; color: inherit }
`;

/** A page under this policy has its one style sheet, and can run no script, load nothing and sit in no frame. */
export function policyFor(style: Html): string {
  return `default-src 'none'; style-src 'sha256-${hash("sha256", style.text, "base64")}'; base-uri 'none'; frame-ancestors 'none'`;
}

const POLICY = policyFor(STYLE);

/** For every reply whose URL may hold a link's token or a code, redirects included. */
export const PRIVATE_HEADERS = {
  "cache-control": "no-store",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
  "x-robots-tag": "noindex, nofollow",
};

export interface Page {
  status: number;
  title: string;
  body: Content;
  tone?: "good" | "caution";
  /** Browsers hold every redirect after a form to `form-action`, and a vendor's sign-in may lead anywhere. */
  hasForm?: boolean;
  headers?: Record<string, string | number>;
}

function documentOf({ title, body, tone }: Page): Html {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body><main class="${tone}"><h1>${title}</h1>
${body}
</main></body>
</html>
`;
}

export function sendPage(reply: FastifyReply, page: Page): FastifyReply {
  const policy = page.hasForm ? POLICY : `${POLICY}; form-action 'none'`;
  return reply
    .code(page.status)
    .headers({ ...PRIVATE_HEADERS, "content-security-policy": policy, ...page.headers })
    .type("text/html; charset=utf-8")
    .send(documentOf(page).text);
}
