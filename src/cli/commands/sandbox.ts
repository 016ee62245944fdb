import type { Command } from "commander";
import { SANDBOX_PORTS } from "../../sandbox/ports.ts";

const actions = () => import("../actions/sandbox.ts");

export function addSandboxCommand(program: Command): void {
  program
    .command("sandbox")
    .description("serve simulated vendors and a simulated KMS, to test against")
    .option("--host <address>", "where to listen; anyone who reaches it controls the sandbox", "127.0.0.1")
    .option("--port <base>", `the first of ${SANDBOX_PORTS} consecutive ports`, "7410")
    .option("--lifetime <duration>", "how long access tokens live", "60s")
    .option("--push-lifetime <duration>", "how long subscriptions live (default: as at the real vendor)")
    .option("--state <dir>", "keep grants, subscriptions and keys here between runs")
    .option("--notify-host <host...>", "hosts beside loopback that may get handshakes and notifications")
    .option("--json", "print the config as one line of JSON")
    .action(async (flags) => (await actions()).runSandbox(flags));
}
