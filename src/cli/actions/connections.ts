import { createInterface } from "node:readline/promises";
import type { Farm } from "../../app/farm.ts";
import { createConnectLink, type LinkRequest } from "../../connect/links.ts";
import type { ConnectionName, Status, StoredConnection } from "../../connections/connection.ts";
import { findConnection, listConnections, listHistory } from "../../connections/store.ts";
import { historyViewOf, viewOf } from "../../connections/view.ts";
import { explain } from "../../health/explain.ts";
import { fullName, nameArguments, relative } from "../../health/words.ts";
import type { DemandFailure } from "../../jobs/refresh/on-demand.ts";
import type { Revocation } from "../../jobs/remover.ts";
import { viewVendors } from "../../scheduler/vendor-view.ts";
import { OperatorError } from "../../support/errors.ts";
import { plainText } from "../../support/text.ts";
import { isoTime } from "../../support/time.ts";
import { type Output, print, printJson, printTable } from "../print.ts";
import { stopRequested } from "../process.ts";
import { commandLineActor } from "./actor.ts";

const HISTORY_SHOWN = 10;
const LONGEST_FIELD = 2000;

export interface ListFlags extends Output {
  tenant?: string;
  vendor?: string;
  status?: Status;
  held?: boolean;
  limit: number;
}

const REVOCATIONS: Record<Revocation, string> = {
  revoked: "The vendor revoked the grant.",
  unsupported: "This vendor offers no way to revoke it, so the grant lives on there until it lapses.",
  failed: "The vendor did not confirm the revocation, so the grant may live on there.",
  shared: "It was not revoked, because that would also have ended another connection to the same account.",
};

function noSuchConnection(name: ConnectionName): OperatorError {
  return new OperatorError(
    `There is no connection ${fullName(name)}. Names are case sensitive; \`evergrant connections list\` shows them.`,
  );
}

async function existing({ db }: Farm, name: ConnectionName): Promise<StoredConnection> {
  const connection = await findConnection(db, name);
  if (!connection) throw noSuchConnection(name);
  return connection;
}

export async function list({ db, clock }: Farm, { tenant, limit, json, ...filter }: ListFlags): Promise<void> {
  const rows = await listConnections(db, {
    ...filter,
    tenants: tenant === undefined ? null : [tenant],
    limit: limit + 1,
  });
  const [shown, more, now] = [rows.slice(0, limit), rows.length > limit, clock.now()];
  if (json) return printJson({ items: shown.map(viewOf), more });
  if (rows.length === 0) return print("No connection matches.");
  printTable(
    ["CONNECTION", "STATUS", "CAUSE", "RENEWED", "NEXT RENEWAL", "TOKEN EXPIRES"],
    shown.map((row) => [
      ...[fullName(row), row.status, row.cause],
      ...[row.renewedAt, row.dueAt, row.expiresAt].map((at) => relative(at, now)),
    ]),
  );
  if (more) print("There are more: raise --limit, or narrow the list.");
}

export async function show(farm: Farm, name: ConnectionName, { json }: Output): Promise<void> {
  const connection = await existing(farm, name);
  const vendor = (await viewVendors(farm)).find(({ vendor }) => vendor === name.vendor);
  const history = (await listHistory(farm.db, connection.id, { limit: HISTORY_SHOWN })).map(historyViewOf);
  const now = farm.clock.now();
  const { why, next } = explain(connection, vendor, now);
  if (json) return printJson({ ...viewOf(connection), why, next, history });

  const time = (at: number | null): string | null => (at === null ? null : `${isoTime(at)} (${relative(at, now)})`);
  const { status, cause, statusSince, params } = connection;
  const fields = {
    Connection: fullName(name),
    Status: `${status}${cause ? ` (${cause})` : ""} since ${time(statusSince)}`,
    Why: why,
    "Vendor said": connection.vendorError,
    Next: next,
    "Last renewed": time(connection.renewedAt),
    "Token expires": time(connection.expiresAt),
    "Grant lapses": time(connection.refreshExpiresAt),
    Scopes: connection.scopes.join(" "),
    Params: Object.entries(params)
      .map((entry) => entry.join("="))
      .join(" "),
  };
  for (const [label, text] of Object.entries(fields))
    if (text) print(label.padEnd(15) + plainText(text, LONGEST_FIELD));
  if (history.length === 0) return;
  print();
  printTable(
    ["AT", "VERSION", "OUTCOME", "CORRELATION ID", "DETAIL"],
    history.map(({ at, version, outcome, correlationId, detail }) => [at, version, outcome, correlationId, detail]),
  );
}

function whyNotRefreshed(name: ConnectionName, failure: DemandFailure, now: number): string {
  const relink = `\`evergrant connections link ${nameArguments(name)}\` makes a link to send.`;
  switch (failure.code) {
    case "not_found":
      return "it was deleted meanwhile.";
    case "not_renewable":
      return `it has nothing to renew its token with. ${relink}`;
    case "reauth_required":
      return `the user must connect again (${failure.connection.cause}). ${relink}`;
    case "renewal_failed": {
      const retry =
        failure.retryAt === null ? "" : ` The farm tries again ${relative(Math.max(failure.retryAt, now), now)}.`;
      return `${plainText(failure.reason, LONGEST_FIELD).replace(/\.$/, "")}.${retry}`;
    }
  }
}

export async function refresh(farm: Farm, name: ConnectionName, { json }: Output): Promise<void> {
  const connection = await existing(farm, name);
  // An exit between the vendor's reply and its commit would drop a rotated token.
  void stopRequested().then(() => process.stderr.write("Waiting for the vendor's reply, so that it is not lost.\n"));
  const result = await farm.onDemand.refresh(connection, commandLineActor());
  const now = farm.clock.now();
  if (!result.ok)
    throw new OperatorError(`${fullName(name)} was not refreshed: ${whyNotRefreshed(name, result.failure, now)}`);
  if (json) return printJson(viewOf(result.value));
  const expiry = relative(result.value.expiresAt, now);
  print(`Refreshed ${fullName(name)}.${expiry ? ` Its access token expires ${expiry}.` : ""}`);
}

export async function link(farm: Farm, request: LinkRequest, { json }: Output): Promise<void> {
  const made = await createConnectLink(farm, request, commandLineActor());
  if (!made.ok) {
    throw new OperatorError(
      `No link was made: ${made.failure.message}`,
      made.failure.code === "key_unavailable" ? 1 : 2,
    );
  }
  const { id, url, expiresAt } = made.value;
  if (json) return printJson({ id, url, expiresAt: isoTime(expiresAt) });
  print(url);
  const expiry = relative(expiresAt, farm.clock.now());
  process.stderr.write(
    `It expires ${expiry}. Whoever holds it can connect this account, so send it to the user alone.\n`,
  );
}

async function confirms(question: string): Promise<boolean> {
  if (!process.stdin.isTTY) throw new OperatorError("There is no terminal to ask on: add --yes to delete.", 2);
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once("close", () => resolve("")));
  const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ""), closed]);
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}

export async function remove(
  farm: Farm,
  name: ConnectionName,
  { yes, json }: Output & { yes?: boolean },
): Promise<void> {
  await existing(farm, name);
  const question = `Delete ${fullName(name)}? Its subscriptions stop, and the grant is revoked and erased for good.`;
  if (!yes && !(await confirms(question))) throw new OperatorError("Nothing was deleted.");
  void stopRequested().then(() => process.stderr.write("Finishing the deletion first.\n"));
  const removed = await farm.remover.remove(name, commandLineActor());
  if (!removed.ok) throw new OperatorError(`Nothing was deleted: ${removed.failure.message}`);
  if (removed.value === null) throw noSuchConnection(name);
  if (json) printJson({ ...name, revocation: removed.value });
  else print(`Deleted ${fullName(name)}. ${REVOCATIONS[removed.value]}`);
}
