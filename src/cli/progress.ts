import { SECOND } from "../support/time.ts";

const BAR_WIDTH = 24;
const REDRAW_EVERY_MS = 100;
const LOG_EVERY_MS = 5 * SECOND;
const CLEAR_LINE = "\r\u001b[K";

interface Terminal {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** Shows how far a task has come: one redrawn line on a terminal, and a line now and then in a log. */
export class Progress {
  readonly #terminal: Terminal;
  readonly #startedAt = performance.now();
  #shownAt: number | null = null;

  constructor(terminal: Terminal = process.stderr) {
    this.#terminal = terminal;
  }

  show(line: string): void {
    const { isTTY, columns } = this.#terminal;
    const now = performance.now();
    const dueAt = isTTY
      ? (this.#shownAt ?? -Infinity) + REDRAW_EVERY_MS
      : (this.#shownAt ?? this.#startedAt) + LOG_EVERY_MS;
    if (now < dueAt) return;
    this.#shownAt = now;
    this.#terminal.write(isTTY ? CLEAR_LINE + line.slice(0, (columns || 80) - 1) : `${line}\n`);
  }

  /** Only on a terminal. `share` runs from 0 to 1, and is null where the total is unknown. */
  showRows(rows: number, share: number | null): void {
    if (!this.#terminal.isTTY) return;
    const rate = Math.round((rows * SECOND) / Math.max(1, performance.now() - this.#startedAt));
    const counts = `${rows.toLocaleString("en-US")} rows, ${rate.toLocaleString("en-US")} a second`;
    this.show(share === null ? counts : `${bar(Math.min(share, 1))} ${counts}`);
  }

  print(message: string): void {
    this.clear();
    this.#terminal.write(`${message}\n`);
  }

  clear(): void {
    if (!this.#terminal.isTTY || this.#shownAt === null) return;
    this.#terminal.write(CLEAR_LINE);
    this.#shownAt = null;
  }
}

export async function withProgress<T>(task: (show: (line: string) => void) => Promise<T>): Promise<T> {
  const progress = new Progress();
  return task((line) => progress.show(line)).finally(() => progress.clear());
}

function bar(share: number): string {
  const filled = "#".repeat(Math.floor(share * BAR_WIDTH));
  return `[${filled.padEnd(BAR_WIDTH, "-")}] ${String(Math.floor(share * 100)).padStart(3)}%`;
}
