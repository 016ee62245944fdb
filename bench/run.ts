// npm run bench -- [SECTION...] [--rounds 3] [--scale 1] [--minutes 10] [--profile DIR]
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { printTable } from "../src/cli/print.ts";
import { backlog } from "./backlog.ts";
import { commit } from "./commit.ts";
import { fleet } from "./fleet.ts";
import { gateway } from "./gateway.ts";
import { idle } from "./idle.ts";
import { startStand } from "./stand.ts";
import { postgresQueue, throughput } from "./throughput.ts";

const SECTIONS = { throughput, "postgres-queue": postgresQueue, gateway, idle, backlog, commit, fleet };

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "3" },
    scale: { type: "string", default: "1" },
    minutes: { type: "string", default: "10" },
    profile: { type: "string" },
  },
});
const unknown = positionals.find((name) => !(name in SECTIONS));
if (unknown) {
  console.error(`There is no section "${unknown}"; choose from ${Object.keys(SECTIONS).join(", ")}.`);
  process.exit(2);
}

async function printStatements(stand) {
  const statements =
    await stand.sql(`select round(total_exec_time) as ms, calls, rows, regexp_replace(query, '\\s+', ' ', 'g') as query
    from pg_stat_statements order by total_exec_time desc limit 15`);
  printTable(
    ["MS", "CALLS", "ROWS", "STATEMENT"],
    statements.map(({ ms, calls, rows, query }) => [ms, calls, rows, query.slice(0, 110)]),
  );
}

const options = { rounds: Number(flags.rounds), scale: Number(flags.scale), minutes: Number(flags.minutes) };
const stand = await startStand({ profile: flags.profile });
process.on("SIGINT", () => stand.close().then(() => process.exit(130)));
const [{ server_version }] = await stand.sql("show server_version");
const rows = [];
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(SECTIONS)) {
    console.error(`measuring: ${name}`);
    rows.push(...(await SECTIONS[name](stand, options)));
  }
  if (flags.profile) await printStatements(stand);
} finally {
  console.log(
    `\n${cpus().length} x ${cpus()[0].model}, shared by all parts; Node ${process.version}; Postgres ${server_version}`,
  );
  const verdict = (met) => (met === undefined ? "" : met ? "met" : "MISSED");
  printTable(
    ["MEASURE", "FIGURE", "TARGET", ""],
    rows.map(({ measure, figure, target = "", met }) => [measure, figure, target, verdict(met)]),
  );
  await stand.close();
}
process.exit(rows.some(({ met }) => met === false) ? 1 : 0);
