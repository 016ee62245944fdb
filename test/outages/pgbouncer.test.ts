import { describe, inject, test } from "vitest";
import { Database } from "../../src/db/database.ts";
import { Secret } from "../../src/support/secret.ts";
import { createLogger } from "../../src/telemetry/logger.ts";
import { isInstalled } from "../support/servers.ts";
import { QUEUES } from "../support/world.ts";
import { PGBOUNCER, startPgBouncer } from "./pgbouncer.ts";
import { keepRenewing, stageOf } from "./stage.ts";

const program = PGBOUNCER.find(isInstalled);

const CASES = [
  ...QUEUES.map((each) => ({ ...each, name: `the ${each.queue} queue` })),
  { name: "the postgres queue and startup options ignored", settings: { ignore_startup_parameters: "options" } },
];

const SESSION_STATE = `select current_setting('search_path') as search_path,
  current_setting('synchronous_commit') as synchronous_commit,
  current_setting('idle_in_transaction_session_timeout') as idle_timeout,
  (select count(*) from pg_listening_channels()) as listening,
  (select count(*) from pg_prepared_statements) as prepared,
  (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()) as locks`;

describe("behind PgBouncer in transaction mode", { concurrent: true, skip: !program }, () => {
  for (const { name, queue, skip, settings } of CASES) {
    test(`three replicas migrate, renew and deliver, and leave no session state, with ${name}`, {
      skip,
    }, async (context) => {
      const { expect } = context;
      const stage = stageOf(context);
      const bouncer = await stage.own(startPgBouncer(program, inject("postgresUrl"), settings));
      const world = await stage.world({ queue });
      const url = bouncer.through(world.databaseUrl);
      world.config.database = { url };

      const replicas = await Promise.all([world.start(), world.start(), world.start()]);
      const grants = await replicas[0].connectMany(12);
      await keepRenewing(grants);
      await Promise.all(replicas.map(({ ok }) => ok("POST", `${grants[0].url}/refresh`)));
      world.acme.revoke(grants[1]);

      await expect.poll(() => world.events("connection.reauth_required")).toMatchObject([{ data: grants[1].name }]);
      expect(grants.filter(({ overlaps }) => overlaps > 0)).toEqual([]);
      await Promise.all(replicas.map(({ stop }) => stop()));
      const pooled = await stage.own(new Database({ url: new Secret(url), log: createLogger("silent") }));
      const fresh = await world.db.query(SESSION_STATE);
      for (let turn = 0; turn < 8; turn += 1) expect(await pooled.query(SESSION_STATE)).toEqual(fresh);
      expect(bouncer.log).not.toContain("not linked");
    });
  }
});
