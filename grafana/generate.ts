// Writes grafana/dashboards, and the chart's copies of the dashboards and the rules: Helm reads no file outside a chart.
// Run it with: npm run generate
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { farm } from "./src/farm.ts";
import { fleet } from "./src/fleet.ts";
import { buildDashboard } from "./src/panels.ts";
import { vendor } from "./src/vendor.ts";

const inProject = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));
const CHART_FILES = "deploy/helm/evergrant/files";

/** Each generated file, with what it should hold. */
export function generatedFiles(): [path: string, text: string][] {
  const dashboards = [fleet, vendor, farm]
    .map(buildDashboard)
    .flatMap((dashboard) =>
      ["grafana", CHART_FILES].map((folder): [string, string] => [
        inProject(`${folder}/dashboards/${dashboard.uid}.json`),
        `${JSON.stringify(dashboard, null, 2)}\n`,
      ]),
    );
  const rules = readFileSync(inProject("deploy/prometheus/rules.yml"), "utf8");
  return [...dashboards, [inProject(`${CHART_FILES}/rules.yml`), `# A copy of deploy/prometheus/rules.yml.\n${rules}`]];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of generatedFiles()) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}
