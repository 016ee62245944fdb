import type { Command } from "commander";
import { configOf, repeated, withExamples } from "./shared.ts";

const actions = () => import("../actions/import.ts");

export function addImportCommand(parent: Command): void {
  const command = parent
    .command("import")
    .description("load existing grants into the vault")
    .argument("[file]", "JSON Lines, a JSON array, CSV or an export; - for standard input", "-")
    .option("--vendor <name>", "the vendor of rows that name none, or THEIRS=OURS to map a name (repeatable)", repeated)
    .option("--tenant <name>", "the tenant of rows that name none")
    .option("--dry-run", "report what would happen, and write nothing")
    .option("--overwrite", "replace connections that exist")
    .option("--announce", "emit connection.created for each new connection")
    .option("--encoding <name>", "the code page of a file with no byte-order mark")
    .option("--identity <file>", "the age key that opens an export")
    .option("--json", "print the summary as JSON")
    .action(async (file, flags, command) => (await actions()).runImport(await configOf(command), file, flags));
  withExamples(
    command,
    "import grants.csv --dry-run",
    "import accounts.csv --vendor azure-ad=microsoft",
    "import grants.age --identity key.txt",
  );
}
