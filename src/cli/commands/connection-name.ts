import type { ConnectionName } from "../../connections/connection.ts";
import { OperatorError } from "../../support/errors.ts";
import { nameText } from "../../support/text.ts";

/** One word with slashes, or a word for each part where a part holds a slash itself. */
export function parseName(words: string[], defaultAccount?: string): ConnectionName {
  const parts = words.length === 1 ? (words[0] ?? "").split("/") : words;
  const [tenant = "", vendor = "", account = defaultAccount ?? ""] = parts;
  if (parts.length <= 3 && [tenant, vendor, account].every((part) => nameText.safeParse(part).success)) {
    return { tenant, vendor, account };
  }
  throw new OperatorError(
    "Name the connection as TENANT/VENDOR/ACCOUNT, each part 1 to 200 characters. " +
      "If a part holds a slash, give the three as separate arguments.",
    2,
  );
}
