import pg from "pg";
import { codeOf } from "../support/errors.ts";
import type { Secret } from "../support/secret.ts";
import type { Logger } from "../telemetry/logger.ts";

export const QUERY_TIMEOUT_MS = 10_000;
export const SOCKET_OPTIONS = {
  connectionTimeoutMillis: 4000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
  // Longer than the loops that run each minute: a new connection costs tens of milliseconds, at both ends.
  idleTimeoutMillis: 90_000,
};

/** The server ends the transaction of a frozen replica, whose locks would stall the others. */
const BEGIN = "begin; set local idle_in_transaction_session_timeout = '5s'";

/** pg gives these no code. */
const UNANSWERED = /^(Connection terminated|timeout (exceeded|expired)|Query read timeout|Client )/;

/**
 * The pool, or one transaction. Rows come back with camelCase names, `bigint` as a number and
 * `timestamptz` as epoch milliseconds. Times go in as `isoTime(ms)`.
 */
export interface Queryable {
  query<Row = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]>;
}

export interface DatabaseOptions {
  url: Secret;
  log: Logger;
  poolSize?: number;
  /** Ends the wait on a socket that went silent. */
  queryTimeoutMs?: number;
}

const { INT8, TIMESTAMPTZ } = pg.types.builtins;
const types: pg.CustomTypesConfig = {
  getTypeParser: ((oid: number) => {
    if (oid === INT8) return Number;
    if (oid === TIMESTAMPTZ) return (text: string) => Date.parse(text);
    return pg.types.getTypeParser(oid);
  }) as pg.CustomTypesConfig["getTypeParser"],
};

async function run<Row>(client: pg.Pool | pg.PoolClient, text: string, values?: unknown[]): Promise<Row[]> {
  const { fields = [], rows = [] } = await client.query({ text, values, rowMode: "array" });
  const names = fields.map(({ name }) => name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase()));
  if (rows.length === 0) return [];
  // An object that gains this many keys one by one becomes a hash table, and every later spread of it is slow.
  const shape: Record<string, unknown> = JSON.parse(
    JSON.stringify(Object.fromEntries(names.map((name) => [name, null]))),
  );
  return rows.map((cells) => {
    const row = { ...shape };
    for (let index = 0; index < names.length; index += 1) row[names[index] as string] = cells[index];
    return row as Row;
  });
}

/** `setUp` are statements that go along with the `begin`. */
export async function inTransaction<T>(
  pool: pg.Pool,
  setUp: string[],
  work: (client: pg.PoolClient) => Promise<T>,
): Promise<T> {
  const client = await pool.connect();
  try {
    await client.query([BEGIN, ...setUp].join("; "));
    const value = await work(client);
    await client.query("commit");
    client.release();
    return value;
  } catch (error) {
    // Closing the connection rolls back, also when the server no longer answers.
    client.release(true);
    throw error;
  }
}

/** Nothing here relies on session state, so a pooler in transaction mode may sit in between. */
export class Database implements Queryable {
  readonly pool: pg.Pool;
  readonly #options: DatabaseOptions;

  constructor(options: DatabaseOptions) {
    const { url, log, poolSize = 10, queryTimeoutMs = QUERY_TIMEOUT_MS } = options;
    this.#options = options;
    this.pool = new pg.Pool({
      connectionString: url.reveal(),
      application_name: "evergrant",
      max: poolSize,
      ...SOCKET_OPTIONS,
      query_timeout: queryTimeoutMs,
      types,
    });
    this.pool.on("error", (error) => log.debug({ error }, "an idle database connection ended"));
    // A checked-out client's error also rejects its query; unheard, it would end the process.
    this.pool.on("connect", (client) => client.on("error", () => {}));
  }

  query<Row = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]> {
    return run<Row>(this.pool, sql, values);
  }

  /** Never call a vendor, a sink or KMS inside `work`, and never ask the pool for a second connection. */
  transaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T> {
    return inTransaction(this.pool, [], (client) => work({ query: (sql, values) => run(client, sql, values) }));
  }

  /** Another pool on the same server, for statements that must not wait behind this one's. The caller closes it. */
  separatePool(limits: Pick<DatabaseOptions, "poolSize" | "queryTimeoutMs">): Database {
    return new Database({ ...this.#options, ...limits });
  }

  async close(): Promise<void> {
    if (!this.pool.ending) await this.pool.end();
  }
}

/** Data, constraint, size and trigger errors: one row's fault, where the rest are the server's or the network's. */
export function blamesRow(error: unknown): boolean {
  return error instanceof pg.DatabaseError && /^(21|22|23|54|P0|40P01)/.test(error.code ?? "");
}

export function isForeignKeyViolation(error: unknown): boolean {
  return codeOf(error) === "23503";
}

/** Whether the database is away or overloaded, so that the same call may pass later. */
export function isDatabaseAway(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return /^(08|25006|25P03|53|57)/.test(error.code ?? "");
  if (/^(ECONN|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EHOST|ENET)/.test(codeOf(error) ?? "")) return true;
  return error instanceof Error && UNANSWERED.test(error.message);
}
