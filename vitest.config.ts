import { defineConfig } from "vitest/config";

export default defineConfig({
  oxc: { target: "node20" },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/global-setup.ts"],
    env: { AWS_EC2_METADATA_DISABLED: "true", AWS_ACCESS_KEY_ID: "sandbox", AWS_SECRET_ACCESS_KEY: "sandbox" },
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 30_000, interval: 50 } },
    // Most tests wait on real servers rather than compute, so a few more workers than cores pay off.
    maxWorkers: 4,
    maxConcurrency: 4,
    // A worker loads the daemon once, not for each file. So a test must undo what it changes in its process.
    isolate: false,
  },
});
