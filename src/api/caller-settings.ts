import { z } from "zod";
import { isSecureUrl } from "../support/addresses.ts";
import { secretSource } from "../support/secret-source.ts";
import { nameText } from "../support/text.ts";

const CALLER_ROLES = ["admin", "read", "proxy", "token"] as const;
export type CallerRole = (typeof CALLER_ROLES)[number];

const SHORTEST_KEY = 16;

const claim = z.string().min(1).max(2000);

const jwtSettings = z.strictObject({
  issuer: claim,
  jwksUrl: z.string().refine(isSecureUrl, "expected an https URL, or http on loopback"),
  jwksToken: secretSource.optional(),
  audience: claim,
  subject: claim,
});

export type JwtSettings = z.output<typeof jwtSettings>;

const callerSettings = z
  .strictObject({
    name: nameText,
    apiKey: secretSource
      .refine(
        (source) =>
          /^[\x21-\x7e]+$/.test(source.current().reveal()) && source.current().reveal().length >= SHORTEST_KEY,
        `expected at least ${SHORTEST_KEY} characters with no spaces; make a key with: openssl rand -hex 32`,
      )
      .optional(),
    jwt: jwtSettings.optional(),
    roles: z.array(z.enum(CALLER_ROLES)).min(1),
    tenants: z.array(nameText).optional(),
    playbooks: z.array(nameText).max(100).optional(),
  })
  .refine(({ apiKey, jwt }) => !apiKey !== !jwt, "a caller needs either apiKey or jwt, and not both")
  .refine(({ playbooks, roles }) => !playbooks || !(roles.includes("token") || roles.includes("admin")), {
    path: ["roles"],
    message: "token and admin would let this caller step outside its playbooks: give it only proxy and read",
  });

export type CallerSettings = z.output<typeof callerSettings>;

const workloadOf = ({ issuer, audience, subject }: JwtSettings): string => JSON.stringify([issuer, audience, subject]);

export const callerList = z
  .array(callerSettings)
  .max(1000)
  .superRefine((callers, context) => {
    const seen = new Set<string>();
    for (const [index, { name, apiKey, jwt }] of callers.entries()) {
      const unique = [
        ["name", name, "another caller has this name"],
        ["apiKey", apiKey?.current().reveal(), "another caller has this key"],
        ["jwt", jwt && workloadOf(jwt), "another caller has this issuer, audience and subject"],
      ] as const;
      for (const [field, value, message] of unique) {
        if (value === undefined) continue;
        if (seen.has(`${field} ${value}`)) context.addIssue({ code: "custom", path: [index, field], message });
        seen.add(`${field} ${value}`);
      }
    }
  });
