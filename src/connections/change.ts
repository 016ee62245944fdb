import type { NewEvent } from "../events/event.ts";
import { type Connection, isDead, nameOf } from "./connection.ts";
import type { Tokens } from "./tokens.ts";

export type Outcome =
  | "stored"
  | "renewed"
  | "rotated"
  | "late_reply"
  | "superseded"
  | "throttled"
  | "vendor_unavailable"
  | "app_misconfigured"
  | "reauth_required"
  | "verdict_held"
  | "replay_postponed"
  | "not_sent";

/** One decided step in a connection's life. It lands whole or not at all. */
export interface Change {
  /** With `leaseUntil` null it ends the lease; otherwise the lease is left as it is. */
  next: Connection;
  /** Null: the sealed tokens stay as they are. */
  tokens: Tokens | null;
  events: NewEvent[];
  outcome: Outcome;
  detail: string | null;
}

export function unchanged(current: Connection, detail: string): Change {
  return { next: current, tokens: null, events: [], outcome: "superseded", detail };
}

export function eventOn(connection: Connection, type: NewEvent["type"], data: NewEvent["data"] = {}): NewEvent {
  return { type, ...nameOf(connection), data };
}

type Standing = Pick<Connection, "status" | "cause" | "basis" | "vendorError">;

export const WELL: Standing = { status: "active", cause: null, basis: null, vendorError: null };

export function withStanding(connection: Connection, standing: Standing, now: number): Connection {
  const statusSince = standing.status === connection.status ? connection.statusSince : now;
  return { ...connection, ...standing, statusSince };
}

/** A death and a recovery are each told once, because they are read off the change of status. */
export function statusEvents(before: Connection, after: Connection): NewEvent[] {
  if (isDead(before) === isDead(after)) return [];
  if (isDead(before)) return [eventOn(after, "connection.recovered")];
  const { cause, basis, vendorError, id, generation } = after;
  const data = { cause, basis, vendorError, reconnectUrl: null, playbooks: [] };
  return [eventOn(after, "connection.reauth_required", { ...data, _connectionId: id, _generation: generation })];
}
