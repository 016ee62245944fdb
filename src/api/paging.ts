import { z } from "zod";

export const pageLimit = z.coerce.number().int().min(1).max(1000).default(100);

export const encodeCursor = (position: unknown): string => Buffer.from(JSON.stringify(position)).toString("base64url");

/** The `after` of a list: an opaque form of `position`. */
export function cursorOf<Position>(position: z.ZodType<Position>): z.ZodType<Position | undefined, string | undefined> {
  return z
    .string()
    .max(4000)
    .optional()
    .transform((text, context) => {
      if (!text) return undefined;
      try {
        return position.parse(JSON.parse(Buffer.from(text, "base64url").toString()));
      } catch {
        context.addIssue({ code: "custom", message: "expected the `next` of an earlier page" });
        return z.NEVER;
      }
    });
}

export function pageSchema<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}

/** Give it one row more than `limit`, if there is one: that is how it knows that another page follows. */
export function pageOf<Row, Item>(
  rows: Row[],
  limit: number,
  view: (row: Row) => Item,
  positionOf: (row: Row) => unknown,
): { items: Item[]; next: string | null } {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  const next = last === undefined ? null : encodeCursor(positionOf(last));
  return { items: rows.slice(0, limit).map(view), next };
}
