import { plainText } from "../support/text.ts";

export interface Output {
  json?: boolean;
}

export function print(line = ""): void {
  process.stdout.write(`${line}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

/** Cells lose their control characters, so that nobody's text can drive the terminal. */
export function printTable(header: string[], rows: (string | number | null | undefined)[][]): void {
  const lines = [header, ...rows].map((row) => row.map((cell) => plainText(String(cell ?? "-"), 300)));
  const widths = header.map((_, column) =>
    lines.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  for (const row of lines)
    print(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    );
}
