import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { generatedFiles } from "../../grafana/generate.ts";
import { createProgram } from "../../src/cli/program.ts";
import { ALERTS, DASHBOARDS, HAS_PROMTOOL, inProject, read, readYaml, run } from "./support.ts";

const CASES = "deploy/prometheus/tests/alerts.yml";

const runbook = new Map(
  [...read("docs/operating.md").matchAll(/^### (Evergrant\w+)\n([\s\S]*?)(?=^##|(?![\s\S]))/gm)].map(
    ([, name, entry]) => [name, entry],
  ),
);

/** What is wrong with a command line, if anything. Words in capitals stand for arguments. */
function faultsOf(line) {
  const words = line.split(/\s+/).slice(1);
  const program = createProgram();
  let command = program;
  while (command.commands.length > 0) {
    const word = words.shift();
    command = command.commands.find((child) => child.name() === word);
    if (!command) return [`${line}: no command ${word}`];
  }
  const options = [...command.options, ...program.options];
  return words.flatMap((word, index) => {
    if (!word.startsWith("-")) return [];
    const option = options.find(({ long, short }) => word === long || word === short);
    if (!option) return `${line}: no option ${word}`;
    return option.argChoices?.includes(words[index + 1]) === false ? `${line}: no such choice for ${word}` : [];
  });
}

test.skipIf(!HAS_PROMTOOL)("the rules are valid, and fire and stay silent as their cases say", async () => {
  const checked = await run("promtool", ["check", "rules", "--lint-fatal", inProject("deploy/prometheus/rules.yml")]);
  const tested = await run("promtool", ["test", "rules", inProject(CASES)]);

  expect(checked.code, checked.stderr).toBe(0);
  expect(tested.code, tested.stdout + tested.stderr).toBe(0);
});

test.for(ALERTS)("$alert has a case for firing, one for silence, and a runbook entry", ({ alert, annotations }) => {
  const cases = readYaml(CASES)
    .tests.flatMap((each) => each.promql_expr_test ?? [])
    .filter(({ expr }) => expr.includes(`alertname="${alert}"`));
  const firstCommand = /```sh\n(evergrant .*)\n/.exec(runbook.get(alert) ?? "")?.[1];

  expect(new Set(cases.map(({ exp_samples }) => exp_samples.length > 0))).toEqual(new Set([true, false]));
  expect(annotations.runbook_url).toBe(`docs/operating.md#${alert.toLowerCase()}`);
  expect(annotations.description).toContain(`Run \`${firstCommand}\`.`);
});

test("the runbook has no entry for an alert that does not exist", () => {
  expect([...runbook.keys()].sort()).toEqual(ALERTS.map(({ alert }) => alert).sort());
});

test("every command in the operator's pages exists, with its options", () => {
  const pages = ["docs/operating.md", "docs/metrics.md", "CONTRIBUTING.md"].map(read).join("\n");
  const lines = pages.match(/(?<=^|`|-- |exec farm )evergrant [a-z][^`#\n]*/gm).map((line) => line.trim());

  expect(lines.length).toBeGreaterThan(ALERTS.length);
  expect(lines.flatMap(faultsOf)).toEqual([]);
  expect(["evergrant vendors wake x", "evergrant status --all"].flatMap(faultsOf)).toHaveLength(2);
});

test("the committed dashboards, and the chart's copies of them and of the rules, are current", () => {
  const generated = generatedFiles();

  for (const [path, text] of generated)
    expect(readFileSync(path, "utf8") === text, `${path} is stale: run npm run generate`).toBe(true);
  expect(generated.filter(([path]) => path.includes("/grafana/dashboards/"))).toHaveLength(DASHBOARDS.length);
});

test.for(DASHBOARDS)("$uid defines the variables that it uses, and no panel covers another", (dashboard) => {
  const defined = [...dashboard.templating.list.map(({ name }) => `$${name}`), "$__rate_interval"];
  const cells = dashboard.panels.flatMap(({ gridPos: { x, y, w, h } }) =>
    Array.from({ length: w * h }, (_, cell) => `${x + (cell % w)},${y + Math.floor(cell / w)}`),
  );

  expect(defined).toEqual(expect.arrayContaining(JSON.stringify(dashboard).match(/\$\w+/g)));
  expect(new Set(cells).size).toBe(cells.length);
});
