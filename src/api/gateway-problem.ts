import type { GatewayFailure } from "../gateway/gateway.ts";
import { keyUnavailable, Problem, problemOfDemand } from "./problem.ts";

const SOON = { retryAfter: 1 };

export function problemOfUse(failure: GatewayFailure, now: number): Problem {
  switch (failure.code) {
    case "invalid_path":
      return new Problem(400, failure.code, failure.message);
    case "method_not_allowed":
      return new Problem(405, failure.code, "TRACE is not passed on, because its reply would quote the token.");
    case "missing_scopes":
      return new Problem(403, failure.code, `The grant lacks these scopes: ${failure.missing.join(", ")}.`, {
        missingScopes: failure.missing,
      });
    case "origin_not_allowed": {
      const { origins } = failure;
      const detail =
        origins.length > 0
          ? `This connection's token goes only to ${origins.join(", ")}.`
          : "This connection has no API origin. Set apiUrl on its vendor, or store the params that its profile needs.";
      return new Problem(403, failure.code, detail, { origins });
    }
    case "tool_not_allowed":
      return new Problem(403, failure.code, "No tool of this caller's playbooks has this method, origin and path.");
    case "playbook_inactive": {
      const { playbook } = failure;
      return new Problem(403, failure.code, `Playbook ${playbook} is not activated for this account.`, { playbook });
    }
    case "playbook_paused": {
      const { playbook, blockers } = failure;
      const why = blockers.map(({ vendor, reason }) => `${vendor}: ${reason}`).join(", ");
      return new Problem(409, failure.code, `Playbook ${playbook} cannot run (${why}).`, { playbook, blockers });
    }
    case "overloaded":
      return new Problem(503, failure.code, "This vendor has gateway.maxCallsPerVendor calls in flight.", SOON);
    case "key_unavailable":
      return keyUnavailable(failure.message);
    case "audit_unavailable":
      return new Problem(503, failure.code, "No token is used while its audit record cannot be written.", SOON);
    case "vendor_unreachable":
      return new Problem(502, failure.code, `The vendor's API gave no reply (${failure.reason}).`);
    case "vendor_timeout":
      return new Problem(504, failure.code, `The vendor's API did not answer in time (${failure.reason}).`);
    default:
      return problemOfDemand(failure, now);
  }
}
