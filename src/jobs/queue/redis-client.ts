import { readFileSync } from "node:fs";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import { SECOND } from "../../support/time.ts";
import type { QueueSettings } from "./settings.ts";

export type RedisClient = Redis | Cluster;

const retryDelay = (tries: number): number => Math.min(100 * tries, SECOND);

function addressOf(node: string): { host: string; port: number } {
  const { hostname, port } = new URL(node.includes("://") ? node : `redis://${node}`);
  return { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || 6379) };
}

/** ioredis hears only a socket's first error, and a TLS handshake that is cut short gives two. */
function hearingErrors(client: RedisClient): RedisClient {
  const hearSocket = (node: Redis): void => {
    node.on("connecting", () => setImmediate(() => node.stream?.on("error", () => {})));
  };
  if (client instanceof Cluster) client.on("+node", hearSocket);
  else hearSocket(client);
  return client.on("error", () => {});
}

/** A client that reconnects for ever. Its errors also reach the commands that they fail. */
export function connectRedis({ redisUrl, cluster, sentinel, caFile }: QueueSettings): RedisClient {
  const url = new URL(redisUrl?.current().reveal() ?? "");
  const tls = url.protocol === "rediss:" ? { ca: caFile ? readFileSync(caFile) : undefined } : undefined;
  const options = {
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password) || undefined,
    tls,
    maxRetriesPerRequest: null,
    connectTimeout: 4 * SECOND,
    // Longer than a worker's blocking read, so that only a silent socket trips it.
    socketTimeout: 15 * SECOND,
    // After a failover the address leads to the new primary, but open sockets stay with the old one.
    reconnectOnError: (error: Error) => (/READONLY|^UNBLOCKED/.test(error.message) ? 1 : false),
  } satisfies RedisOptions;
  const single = { ...options, db: Number(url.pathname.slice(1) || 0), retryStrategy: retryDelay };

  let client: RedisClient;
  if (cluster) {
    // Nodes are dialled by name, so that their certificates match.
    const dnsLookup = (name: string, found: (error: null, address: string) => void): void => found(null, name);
    client = new Cluster([addressOf(url.href)], { redisOptions: options, clusterRetryStrategy: retryDelay, dnsLookup });
  } else if (sentinel) {
    client = new Redis({
      ...single,
      name: sentinel.name,
      sentinels: sentinel.nodes.map(addressOf),
      sentinelPassword: sentinel.password?.current().reveal(),
      sentinelRetryStrategy: retryDelay,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      failoverDetector: true,
    });
  } else {
    client = new Redis({ ...single, ...addressOf(url.href) });
  }
  return hearingErrors(client);
}

/**
 * Gives the function that ends a client for good, with the copy that BullMQ makes for its blocking read.
 * A worker that is closed while it waits for Redis would otherwise connect that copy again, and keep it for ever.
 */
export function endingWithCopies(client: RedisClient): () => void {
  const clients = [client];
  const duplicate = client.duplicate.bind(client) as (...given: unknown[]) => RedisClient;
  Object.assign(client, {
    duplicate(...given: unknown[]): RedisClient {
      const copy = hearingErrors(duplicate(...given));
      clients.push(copy);
      return copy;
    },
  });
  return () => {
    for (const each of clients) {
      each.connect = () => Promise.reject(new Error("Connection is closed."));
      each.disconnect();
    }
  };
}

/** Null where the server does not let it be read, as managed ones often do not. */
export async function evictionPolicy(client: RedisClient): Promise<string | null> {
  const info = await client.info("memory").catch(() => "");
  return /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? null;
}
