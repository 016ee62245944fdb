import type { Config } from "../../app/config.ts";
import { Daemon } from "../../app/daemon.ts";
import type { DaemonRole } from "../../app/feature.ts";
import { groupedStdout } from "../../telemetry/log-stream.ts";
import { createLogger } from "../../telemetry/logger.ts";
import { createTelemetry } from "../../telemetry/telemetry.ts";
import { outliveStrayFailures } from "../process.ts";

export async function serve(config: Config, roles: DaemonRole[], stopping: Promise<void>): Promise<void> {
  const log = createLogger(config.log.level, groupedStdout());
  outliveStrayFailures(log);
  // Node would print them as plain text between the JSON lines.
  process.removeAllListeners("warning").on("warning", ({ message }) => log.warn(message));
  const daemon = new Daemon(config, roles, createTelemetry(log));
  const stopped = stopping.then(() => daemon.stop());
  await daemon.start();
  await stopped;
}
