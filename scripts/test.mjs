import { install, runTool } from "./checkout.mjs";

await install();
process.exitCode = await runTool("vitest", ["run", ...process.argv.slice(2)]);
