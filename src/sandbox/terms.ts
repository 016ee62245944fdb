import { z } from "zod";

const TEN_YEARS = 3650 * 86_400;
export const seconds = z.number().positive().max(TEN_YEARS);

export const termsSchema = z.strictObject({
  /** Of an access token. A vendor's other short clocks are scaled with it. */
  lifetimeSeconds: seconds,
  /** How long the token endpoint waits between rotating and answering. */
  latencyMs: z.number().min(0).max(600_000),
  /**
   * What a spent refresh token does. `none`: the token never changes. `strict`: it kills the grant. `single_use`: it
   * is refused. `grace`: the last one works for `graceSeconds`, then as `strict`. `reusable`: it stays good.
   */
  rotation: z.enum(["none", "strict", "single_use", "grace", "reusable"]),
  graceSeconds: seconds,
  /** A refresh token keeps its value for this many access-token lifetimes. */
  rotateEveryLifetimes: z.number().min(0),
  /** Whether a refresh is refused while another of the same grant is in flight. */
  refusesOverlap: z.boolean(),
  refreshKillsAccessToken: z.boolean(),
  /** How long a refresh token lasts unused. */
  refreshIdleSeconds: seconds.nullable(),
  /** How long a new grant lasts, however it is used. */
  grantLifetimeSeconds: seconds.nullable(),
});

export type Terms = z.infer<typeof termsSchema>;

export const DEFAULT_TERMS: Terms = {
  lifetimeSeconds: 3600,
  latencyMs: 0,
  rotation: "strict",
  graceSeconds: 60,
  rotateEveryLifetimes: 0,
  refusesOverlap: false,
  refreshKillsAccessToken: false,
  refreshIdleSeconds: null,
  grantLifetimeSeconds: null,
};

/** A rotation that is asked for by name comes without the vendor's own twists on it. */
export function amend(terms: Terms, changes: Partial<Terms>): Terms {
  const given = Object.entries(changes).filter(([name, value]) => name in DEFAULT_TERMS && value !== undefined);
  const plain = changes.rotation ? { rotateEveryLifetimes: 0, refusesOverlap: false } : {};
  return { ...terms, ...plain, ...Object.fromEntries(given) };
}
