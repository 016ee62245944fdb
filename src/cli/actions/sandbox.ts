import { stringify } from "yaml";
import { SANDBOX_PORTS } from "../../sandbox/ports.ts";
import { type Sandbox, startSandbox } from "../../sandbox/sandbox.ts";
import { OperatorError } from "../../support/errors.ts";
import { DAY, duration, SECOND } from "../../support/time.ts";

const HIGHEST_BASE_PORT = 65_536 - SANDBOX_PORTS;

interface Flags {
  host: string;
  port: string;
  lifetime: string;
  pushLifetime?: string;
  state?: string;
  notifyHost?: string[];
  json?: boolean;
}

function basePortOf(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= HIGHEST_BASE_PORT) return Number(text);
  throw new OperatorError(`--port must be a number up to ${HIGHEST_BASE_PORT}, or 0 for any free ports.`, 2);
}

function secondsOf(flag: string, text: string): number {
  const { data: ms = 0 } = duration.safeParse(/^\d+$/.test(text) ? `${text}s` : text);
  if (ms >= SECOND && ms <= 3650 * DAY) return ms / SECOND;
  throw new OperatorError(`${flag} must be from 1s to 3650d, such as 30s, 5m or 1h.`, 2);
}

function settingsOf({ vendors, kms }: Sandbox) {
  const entries = Object.entries(vendors).map(([name, { settings }]) => [name, settings]);
  return { keys: { kms: kms.settings }, vendors: Object.fromEntries(entries) };
}

function instructions(sandbox: Sandbox): string {
  const { keys, vendors } = settingsOf(sandbox);
  const control = `${sandbox.vendors.microsoft.url}/_sandbox`;
  return `# Simulated vendors are running. Copy those that you need into evergrant.yaml.

${stringify({ vendors })}
# To use the simulated KMS as well, start with --state so that its keys last, give Evergrant
# any AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and add:
#   keys: { kms: { keyId: ${keys.kms.keyId}, region: ${keys.kms.region}, endpoint: "${keys.kms.endpoint}" } }
#
# Make a grant and store it in Evergrant:
#   curl -s ${control}/mint -d '{"account":"acme"}' |
#     curl -X PUT http://127.0.0.1:7400/v1/connections/acme/microsoft/default -d @- \\
#       -H "Authorization: Bearer $EVERGRANT_KEY" -H 'Content-Type: application/json'
# Revoke it, and the next renewal emits connection.reauth_required:
#   curl ${control}/revoke -d '{"grant":"acme"}'
# Throttle the next five token calls:
#   curl ${control}/fault -d '{"fault":"throttled","times":5,"retryAfterSeconds":10}'
# See what the vendor saw:
#   curl ${control}/books
#
# Ctrl-C stops the sandbox.
`;
}

function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
}

export async function runSandbox(flags: Flags): Promise<void> {
  const sandbox = await startSandbox({
    host: flags.host,
    basePort: basePortOf(flags.port),
    lifetimeSeconds: secondsOf("--lifetime", flags.lifetime),
    push: {
      lifetimeSeconds: flags.pushLifetime === undefined ? null : secondsOf("--push-lifetime", flags.pushLifetime),
    },
    stateDir: flags.state,
    notifyHosts: flags.notifyHost,
  });
  const stopped = stopSignal();
  process.stdout.write(flags.json ? `${JSON.stringify(settingsOf(sandbox))}\n` : instructions(sandbox));
  await stopped;
  await sandbox.close();
}
