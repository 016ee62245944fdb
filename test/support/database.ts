import { randomBytes } from "node:crypto";
import { inject, onTestFinished } from "vitest";
import { Database } from "../../src/db/database.ts";
import { Secret } from "../../src/support/secret.ts";
import { createLogger } from "../../src/telemetry/logger.ts";
import { createTelemetry } from "../../src/telemetry/telemetry.ts";
import { createDatabase } from "./servers.ts";

const newName = () => `test_${randomBytes(6).toString("hex")}`;

/** The URL of a new, empty database, by default on the run's shared server. */
export const emptyDatabase = (serverUrl = inject("postgresUrl")) => createDatabase(serverUrl, newName());

/** The URL of a new database on the shared server, as a first start leaves its schema. */
export const migratedDatabaseUrl = () => createDatabase(inject("postgresUrl"), newName(), inject("migratedTemplate"));

/** Telemetry whose log lines, parsed, gather in `lines`. */
export function recordingTelemetry() {
  const lines = [];
  return { ...createTelemetry(createLogger("debug", { write: (line) => lines.push(JSON.parse(line)) })), lines };
}

/** A pool that closes when the test ends. */
export function openDatabase(url) {
  const db = new Database({ url: new Secret(url), log: createLogger("silent") });
  onTestFinished(() => db.close());
  return db;
}

export async function migratedDatabase() {
  const url = await migratedDatabaseUrl();
  return { url, db: openDatabase(url) };
}
