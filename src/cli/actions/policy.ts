import type { Config } from "../../app/config.ts";
import { readPlaybooks } from "../../app/playbooks.ts";
import { checkPlaybooks, type Finding, scopeUses } from "../../policy/check.ts";
import { OperatorError } from "../../support/errors.ts";
import { counted, plainText } from "../../support/text.ts";
import { print, printJson, printTable } from "../print.ts";

interface CheckOptions {
  strict?: boolean;
  scopes?: boolean;
  json?: boolean;
}

function printFindings(findings: Finding[], playbooks: number): void {
  for (const { level, code, where, message } of findings) {
    print(plainText(`${level}: ${where}: ${message} [${code}]`, 5000));
  }
  const errors = findings.filter(({ level }) => level === "error").length;
  print(
    `${counted(playbooks, "playbook")}: ${counted(errors, "error")}, ${counted(findings.length - errors, "warning")}.`,
  );
}

export function check(config: Config | undefined, files: string[], options: CheckOptions): void {
  const playbooks = readPlaybooks(files.length > 0 ? files.map((file) => ({ file })) : (config?.playbooks ?? []));
  if (playbooks.length === 0) {
    throw new OperatorError(
      "There is no playbook to check. Name its file, or list it under playbooks in the config.",
      2,
    );
  }
  const deployment = config && { vendors: config.vendors, callers: files.length > 0 ? [] : config.callers };
  const findings = checkPlaybooks(playbooks, deployment);
  const scopes = scopeUses(playbooks, deployment);
  const passed = !findings.some(({ level }) => level === "error" || options.strict);
  if (!passed) process.exitCode = 1;

  if (options.json) {
    printJson({ passed, playbooks: playbooks.map(({ name }) => name), findings, scopes });
    return;
  }
  if (options.scopes) {
    const rows = scopes.map(({ vendor, scope, asked, tools }) => [vendor, scope, asked, tools.join(", ") || null]);
    printTable(["VENDOR", "SCOPE", "ASKED AT", "NEEDED BY"], rows);
    print();
  }
  printFindings(findings, playbooks.length);
}
