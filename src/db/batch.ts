/** The values of one statement. `bind` adds one, and gives its placeholder. */
export class Parameters {
  readonly values: unknown[];
  readonly bind = (value: unknown): string => `$${this.values.push(value)}`;

  /** `numbered` are the values that the statement names itself, as `$1` and on. */
  constructor(...numbered: unknown[]) {
    this.values = numbered;
  }
}

/** Rows as parameters, by column. Most columns hold one value for a whole batch, and that is sent once. */
export class Batch {
  readonly #bind: Parameters["bind"];
  readonly #arrays: string[] = [];

  constructor({ bind }: Parameters) {
    this.#bind = bind;
  }

  /** An expression for each row's value, in a query from `rows()`. */
  column(type: string, cells: unknown[]): string {
    return cells.every((cell) => cell === cells[0]) ? `${this.#bind(cells[0])}::${type}` : this.array(type, cells);
  }

  array(type: string, cells: unknown[]): string {
    const numeric = cells.every((cell) => typeof cell === "number");
    return `c${this.#arrays.push(`${this.#bind(numeric ? `{${cells}}` : cells)}::${type}[]`)}`;
  }

  /** From epoch milliseconds. */
  time(cells: unknown[]): string {
    return `to_timestamp(${this.column("float8", cells)} / 1000)`;
  }

  /** As one binary parameter, which needs no encoding. */
  bytes(cells: Buffer[]): string {
    const lengths = cells.map(({ length }) => length);
    let end = 1;
    const starts = lengths.map((length) => {
      end += length;
      return end - length;
    });
    const all = `${this.#bind(Buffer.concat(cells))}::bytea`;
    return `substring(${all} from ${this.array("int", starts)} for ${this.column("int", lengths)})`;
  }

  /** Call it after the columns. `place` counts from 1. */
  rows(): string {
    return `unnest(${this.#arrays}) with ordinality as batch (${this.#arrays.map((_, index) => `c${index + 1}`)}, place)`;
  }
}
