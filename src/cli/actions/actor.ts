import { userInfo } from "node:os";
import { newCorrelationId } from "../../telemetry/logger.ts";
import type { Actor } from "../../vault/audit.ts";

/** Who the audit names for a command. */
export function commandLineActor(): Actor {
  let user: string;
  try {
    user = userInfo().username;
  } catch {
    // A container's user often has no name.
    user = String(process.getuid?.());
  }
  return { caller: `cli:${user}`, correlationId: newCorrelationId() };
}
