import { counted, plainText } from "../../support/text.ts";
import { examine } from "../doctor/examine.ts";
import type { Finding } from "../doctor/finding.ts";
import { type Output, print, printJson } from "../print.ts";

const LABELS: Record<Finding["result"], string> = { ok: "ok", warning: "WARN", failed: "FAIL", skipped: "skip" };
const LONGEST_LINE = 1000;

function printFindings(findings: Finding[]): void {
  const width = Math.max(...findings.map(({ check }) => check.length));
  for (const { check, result, detail, fix } of findings) {
    const lines = [...detail.split("\n"), ...(fix ? [`Fix: ${fix}`] : [])];
    const lead = `${LABELS[result].padEnd(6)}${check.padEnd(width + 2)}`;
    for (const [index, line] of lines.entries()) {
      print((index === 0 ? lead : " ".repeat(lead.length)) + plainText(line, LONGEST_LINE));
    }
  }
  const count = (wanted: Finding["result"]): number => findings.filter(({ result }) => result === wanted).length;
  print(`\n${counted(count("failed"), "failure")}, ${counted(count("warning"), "warning")}.`);
}

export async function doctor(configFlag: string | undefined, { json }: Output): Promise<void> {
  const findings = await examine(configFlag);
  const failed = findings.filter(({ result }) => result === "failed");
  if (json) printJson({ ok: failed.length === 0, checks: findings });
  else printFindings(findings);
  if (failed.length > 0) process.exitCode = failed.some(({ check }) => check === "config") ? 2 : 1;
}
