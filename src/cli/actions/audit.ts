import { once } from "node:events";
import type { Farm } from "../../app/farm.ts";
import { OperatorError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { isoTime } from "../../support/time.ts";
import { auditViewOf, listAudit } from "../../vault/audit.ts";
import { restartChain, settledId } from "../../vault/audit-chain.ts";
import { verifyAudit } from "../../vault/audit-verify.ts";
import { print, printJson } from "../print.ts";
import { withProgress } from "../progress.ts";

const PAGE = 2000;

export async function verify(
  { db, vault }: Farm,
  { expect, json }: { expect?: string; json?: boolean },
): Promise<void> {
  const report = await withProgress((show) =>
    verifyAudit(db, vault.audit.key, { expect, onProgress: (records) => show(counted(records, "record")) }),
  );
  const { records, unchained, head, problems, problemCount } = report;
  const chainStartedAt = isoTime(report.chainStartedAt);
  if (problemCount > 0) process.exitCode = 1;
  if (json) return printJson({ ...report, chainStartedAt });
  for (const { message } of problems) print(`- ${message}`);
  const verdict = problemCount > 0 ? `was tampered with: ${counted(problemCount, "problem")} in` : "is intact:";
  print(`The audit log ${verdict} ${counted(records, "record")}.`);
  if (unchained > 0) print(`Not chained yet: ${unchained}. A running worker chains records within seconds.`);
  if (head) print(`The chain began at ${chainStartedAt}. Its head, for a later --expect: ${head}`);
}

export async function exportRecords({ db }: Farm, options: { tenant?: string[]; after?: string }): Promise<void> {
  const lastId = await settledId(db);
  if (lastId === null) throw new OperatorError("A transaction that writes audit records is still open. Try again.");
  for (let after = Number(options.after ?? 0); after < lastId; ) {
    const page = await listAudit(db, { tenants: options.tenant ?? null, after, limit: PAGE });
    const lines = page.filter(({ id }) => id <= lastId).map((record) => `${JSON.stringify(auditViewOf(record))}\n`);
    if (!process.stdout.write(lines.join(""))) await once(process.stdout, "drain");
    after = page.at(-1)?.id ?? lastId;
  }
}

export async function restart({ db, vault }: Farm): Promise<void> {
  await restartChain(db, vault.audit.key);
  print("The chain starts afresh. Earlier heads no longer verify.");
}
