import type { RenewalTraits } from "../vendors/grant.ts";
import type { TokenFailure, VendorError } from "../vendors/outcome.ts";
import type { Basis, Connection, DeathCause } from "./connection.ts";

export interface Verdict {
  cause: DeathCause;
  basis: Basis;
}

export type Refusal = Extract<TokenFailure, { kind: "refused" }>;

/** Why a refused grant died, and how that is known. */
export function verdictOn(
  { refreshExpiresAt, inDoubt }: Pick<Connection, "refreshExpiresAt" | "inDoubt">,
  stated: Refusal["stated"],
  traits: RenewalTraits,
  now: number,
): Verdict {
  if (stated !== null) return { cause: stated, basis: "vendor" };
  if (refreshExpiresAt !== null && refreshExpiresAt <= now) return { cause: "expired", basis: "clock" };
  if (inDoubt && traits.mayRotate && !traits.oldTokenSurvives) return { cause: "rotation_lost", basis: "assumed" };
  return { cause: "revoked", basis: refreshExpiresAt === null ? "assumed" : "clock" };
}

export function describeVendorError({ code, description }: VendorError): string {
  return description ? `${code}: ${description}` : code;
}
