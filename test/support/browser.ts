import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

/** Undefined where none is installed. */
export const chromiumPath =
  process.env.CHROMIUM_PATH ??
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find(existsSync);

/** Real Chromium, which can reach loopback and nothing else. The caller closes it. */
export async function launchChromium() {
  const { chromium } = await import("playwright-core");
  return chromium.launch({
    executablePath: chromiumPath,
    args: ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"],
  });
}

/** As much of a browser as a flow needs: it keeps cookies, and follows no redirect by itself. */
export class Visitor {
  #cookies = new Map();

  async open(url, { headers, ...init } = {}) {
    const cookie = [...this.#cookies].map((pair) => pair.join("=")).join("; ");
    const reply = await fetch(url, { redirect: "manual", ...init, headers: { ...(cookie && { cookie }), ...headers } });
    for (const line of reply.headers.getSetCookie()) this.#cookies.set(...line.split(";")[0].split("="));
    const text = await reply.text();
    const title = /<h1>(.*?)<\/h1>/.exec(text)?.[1];
    return { status: reply.status, headers: reply.headers, location: reply.headers.get("location"), text, title };
  }

  /** Presses Continue on a link's page, and gives the URL of the vendor's consent screen. */
  async start(link) {
    const page = await this.open(link, { method: "POST", body: new URLSearchParams() });
    if (page.status !== 303) throw new Error(`the link gave ${page.status}: ${page.title}`);
    return page.location;
  }
}
