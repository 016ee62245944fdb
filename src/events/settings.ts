import { closest } from "fastest-levenshtein";
import { z } from "zod";
import { secretSource } from "../support/secret-source.ts";
import { DAY, duration, MINUTE, SECOND } from "../support/time.ts";
import { EVENT_TYPES, type EventType } from "./event.ts";

export const DEFAULT_RETRY_FOR_MS = 3 * DAY;

const SIGNING_SECRET = /^whsec_(?:[A-Za-z0-9+/]{4})+(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/;
const SHORTEST_KEY_BYTES = 16;

const WEBHOOK_TYPES = EVENT_TYPES.filter((type) => type !== "connection.refreshed");
const SLACK_TYPES: EventType[] = [
  "connection.reauth_required",
  "connection.reauth_due",
  "connection.recovered",
  "subscription.failed",
  "vendor.degraded",
  "vendor.recovered",
  "playbook.paused",
  "playbook.resumed",
];

export function signingKey(secret: string): Buffer {
  return Buffer.from(secret.replace(/^whsec_/, ""), "base64");
}

const signingSecret = secretSource.refine((source) => {
  const secret = source.current().reveal();
  return SIGNING_SECRET.test(secret) && signingKey(secret).length >= SHORTEST_KEY_BYTES;
}, `expected whsec_ and at least ${SHORTEST_KEY_BYTES} bytes in base64; make one with: echo "whsec_$(openssl rand -base64 32)"`);

/** A secret, because a sink's path or query often is its password. */
const sinkUrl = secretSource.refine((source) => {
  const url = source.current().reveal();
  return /^https?:\/\//i.test(url) && URL.canParse(url);
}, "expected a URL that starts with https:// or http://");

const eventType = z.enum(EVENT_TYPES, {
  error: ({ input }) => {
    const given = String(input).slice(0, 80);
    const nearest = EVENT_TYPES.find((type) => type.includes(given)) ?? closest(given, EVENT_TYPES);
    return `unknown event type "${given}"; the nearest is "${nearest}"`;
  },
});

const types = z.array(eventType).min(1, "name at least one event type, or leave `types` out");

export const sinkName = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,62}$/, "expected up to 63 letters, digits, dots, dashes and underscores");

const everySink = {
  name: sinkName.optional(),
  url: sinkUrl,
  timeout: duration.refine((ms) => ms >= 100 && ms <= MINUTE, "must be from 100ms to 60s").default(15 * SECOND),
  retryFor: duration
    .refine((ms) => ms >= SECOND && ms <= 30 * DAY, "must be from 1s to 30d")
    .default(DEFAULT_RETRY_FOR_MS),
};

export const webhookSettings = z.strictObject({
  ...everySink,
  secret: signingSecret,
  /** Signs too, so that the consumer can change secrets at its own pace. */
  previousSecret: signingSecret.optional(),
  types: types.default(WEBHOOK_TYPES),
  concurrency: z.int().min(1).max(256).default(32),
});

export const slackSettings = z.strictObject({ ...everySink, types: types.default(SLACK_TYPES) });

export type WebhookSettings = z.output<typeof webhookSettings>;
export type SlackSettings = z.output<typeof slackSettings>;

export interface SinkSettings {
  webhooks: WebhookSettings[];
  slack: SlackSettings[];
}

export function recordsRefreshes({ webhooks, slack }: SinkSettings): boolean {
  return [...webhooks, ...slack].some((sink) => sink.types.includes("connection.refreshed"));
}
