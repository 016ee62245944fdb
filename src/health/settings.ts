import { z } from "zod";

const SHARE = "expected a share above 0 and below 1, such as 0.999 for 99.9%";

export const healthSettings = z.strictObject({
  /** The share of time in which tokens should be fresh and subscriptions live. */
  objective: z.number({ error: SHARE }).gt(0, SHARE).lt(1, SHARE).default(0.999),
});
