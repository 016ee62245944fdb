import { EventEmitter } from "node:events";
import { type PgPool, PostgresConnection, runMigrations } from "bullmq";
import pg from "pg";
import { inTransaction, isDatabaseAway, QUERY_TIMEOUT_MS, SOCKET_OPTIONS } from "../../db/database.ts";
import type { Secret } from "../../support/secret.ts";

/** The queue is rebuilt from the schedule, so its writes need not wait for the disk. */
const SESSION = { search_path: "bullmq", synchronous_commit: "off" };

export interface QueuePool {
  pool: pg.Pool;
  connection: PostgresConnection;
  behindPooler: boolean;
}

type ListenClient = Awaited<ReturnType<PostgresConnection["getListenClient"]>>;

function openPool(url: Secret, options?: string): pg.Pool {
  const pool = new pg.Pool({
    connectionString: url.reveal(),
    application_name: "evergrant-queue",
    options,
    max: 6,
    ...SOCKET_OPTIONS,
    query_timeout: QUERY_TIMEOUT_MS,
  });
  pool.on("error", () => {});
  pool.on("connect", (client) => client.on("error", () => {}));
  return pool;
}

/** A pooler refuses or drops startup options, so there each statement brings its settings in a transaction. */
function queryWithSettings(pool: pg.Pool, text: string, values?: unknown[]): Promise<pg.QueryResult> {
  const settings = Object.entries(SESSION).map(([name, value]) => `set local ${name} = ${value}`);
  return inTransaction(pool, settings, (client) => client.query(text, values));
}

/** Every lane's worker uses the one listening client, and pg wants a client's statements one after the other. */
function takingTurns(client: pg.PoolClient): pg.PoolClient {
  let last: Promise<unknown> = Promise.resolve();
  const query = (text: string, values?: unknown[]): Promise<unknown> => {
    const answer = last.then(() => client.query(text, values));
    // BullMQ replaces this client when its socket fails, but would keep one that has only fallen silent.
    last = answer.catch((error) => isDatabaseAway(error) && client.connection.stream.destroy());
    return answer;
  };
  return new Proxy(client.setMaxListeners(0), {
    get: (_, name) => (name === "query" ? query : Reflect.get(client, name)),
  });
}

function forBullMq(pool: pg.Pool, behindPooler: boolean): PgPool {
  return {
    query: (text: string, values?: unknown[]) =>
      behindPooler ? queryWithSettings(pool, text, values) : pool.query(text, values),
    connect: async () => takingTurns(await pool.connect()),
    end: () => pool.end(),
    on: pool.on.bind(pool),
    options: pool.options,
  } as unknown as PgPool;
}

/** A LISTEN would stay on one of the pooler's server connections, which it closes at the first notification. */
class DeafConnection extends PostgresConnection {
  readonly #nobody = Object.assign(new EventEmitter().setMaxListeners(0), { query: async () => ({ rows: [] }) });

  override async getListenClient(): Promise<ListenClient> {
    return this.#nobody as unknown as ListenClient;
  }
}

async function keepsSettings(pool: pg.Pool): Promise<boolean> {
  try {
    return (await pool.query("show search_path")).rows[0].search_path === SESSION.search_path;
  } catch (error) {
    if (isDatabaseAway(error) && !/startup parameter/i.test((error as Error).message)) throw error;
    return false;
  }
}

async function migrateQueue(pool: pg.Pool): Promise<void> {
  const client = await pool.connect();
  await runMigrations(client).finally(() => client.release(true));
}

/** Finds out whether a pooler is in between, and brings BullMQ's tables up to date. */
export async function openQueuePool(url: Secret): Promise<QueuePool> {
  const startup = Object.entries(SESSION).map(([name, value]) => `-c ${name}=${value}`);
  let pool = openPool(url, startup.join(" "));
  try {
    const behindPooler = !(await keepsSettings(pool));
    if (behindPooler) {
      await pool.end();
      pool = openPool(url);
    }
    await migrateQueue(pool);
    const connection = new (behindPooler ? DeafConnection : PostgresConnection)(forBullMq(pool, behindPooler));
    connection.setMaxListeners(0).on("error", () => {});
    await connection.waitUntilReady();
    return { pool, connection, behindPooler };
  } catch (error) {
    void pool.end();
    throw error;
  }
}
