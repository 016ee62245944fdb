import { DIALECT_NAMES } from "./dialects/index.ts";

/** The vendors, then the KMS. */
export const SANDBOX_PORTS = DIALECT_NAMES.length + 1;
