import {
  Composer,
  type CST,
  type Document,
  type ErrorCode,
  isScalar,
  Lexer,
  LineCounter,
  Parser,
  type YAMLError,
} from "yaml";
import { fail, ok, type Result } from "../../support/result.ts";
import type { Problem } from "./problem.ts";

export const MAX_DEPTH = 64;
export const TOO_DEEP = `nested more than ${MAX_DEPTH} levels deep`;
export const ODD_SPACE = /[\u00a0\u2000-\u200b\u202f\u2060\u3000\ufeff]/;
export const ODD_SPACE_ADVICE =
  "has a non-breaking or invisible space, as pasted text often does: retype it with plain spaces";
export const CURLY_QUOTE_ADVICE = 'has curly quotes, as word processors write them: use straight ones (")';

const QUOTE_IT = "put quotes around the value";
const LINE_UP = "line up the keys of one mapping, and close every quote and bracket";

// The parser's own messages quote the text around an error, which may be a secret.
const ADVICE: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: "indented with a tab: YAML needs spaces",
  BAD_INDENT: `wrong indentation or an open bracket: ${LINE_UP}`,
  BAD_DQ_ESCAPE: "a backslash inside double quotes starts an escape: use single quotes, or double the backslash",
  BAD_SCALAR_START: `a value starts with a character that YAML reserves: ${QUOTE_IT}`,
  TAG_RESOLVE_FAILED: `a value that starts with "!" is read as a tag: ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: `a second ": " in one entry: check the indentation of this line and the next, or ${QUOTE_IT}`,
  MULTILINE_IMPLICIT_KEY: 'expected "key: value": check for the colon, the space after it, and the indentation',
  MISSING_CHAR: `a closing quote, a comma, a colon or a space is missing: ${LINE_UP}`,
};

export interface ParsedYaml {
  document: Document.Parsed;
  lineAt(offset: number): number;
}

/**
 * Fails with the offset where the nesting passes the limit. The library recurses, and a stack overflow cannot
 * always be caught: V8 aborts if it is compiling a regex just then.
 */
function tokensWithinDepth(text: string, lineCounter: LineCounter): Result<CST.Token[], number> {
  const parser = new Parser(lineCounter.addNewLine);
  const tokens: CST.Token[] = [];
  lineCounter.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    // Beside the levels, the stack holds the document and the value in hand.
    if (parser.stack.length > MAX_DEPTH + 2) return fail(parser.offset);
  }
  return ok([...tokens, ...parser.end()]);
}

export function parseYaml(source: string): Result<ParsedYaml, Problem[]> {
  const text = source.replace(/\r\n?/g, "\n");
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const tokens = tokensWithinDepth(text, lineCounter);
  if (!tokens.ok) return fail([{ line: lineAt(tokens.failure), message: TOO_DEEP }]);
  const documents = [...new Composer({ uniqueKeys: false, schema: "core" }).compose(tokens.value)];

  const errors = documents.flatMap(({ errors, warnings }) => [
    ...errors,
    ...warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED"),
  ]);
  if (errors.length > 0) return fail(explain(errors, text.split("\n"), lineAt));

  const [document, second] = documents.filter(
    ({ contents }) => contents && !(isScalar(contents) && contents.value === null),
  );
  if (!document)
    return fail([{ message: "the file is empty, or holds only comments: write its settings, or {} for none" }]);
  if (second) {
    return fail([
      {
        line: lineAt(second.range[0]),
        message: 'a second YAML document starts here: remove the "---" and merge the two',
      },
    ]);
  }
  return ok({ document, lineAt });
}

/** Errors after the first are mostly its echoes, so they are listed only where the line itself shows a cause. */
function explain(errors: YAMLError[], lines: string[], lineAt: (offset: number) => number): Problem[] {
  const problems = new Map<number, string>();
  for (const { code, pos } of errors.toSorted((a, b) => a.pos[0] - b.pos[0])) {
    const line = lineAt(pos[0]);
    if (problems.has(line)) continue;
    const cause = causeIn(lines[line - 1] ?? "");
    if (cause) problems.set(line, cause);
    else if (problems.size === 0)
      problems.set(line, ADVICE[code] ?? `not valid YAML: ${LINE_UP}; if the value has punctuation, ${QUOTE_IT}`);
  }
  return [...problems].map(([line, message]) => ({ line, message }));
}

function causeIn(line: string): string | undefined {
  const bare = line.replace(/"[^"]*"|'[^']*'/g, '""').replace(/(^|\s)#.*/, "");
  if (/^ *\t/.test(bare) && !/^\s*["{}[\]]/.test(bare)) return ADVICE.TAB_AS_INDENT;
  if (ODD_SPACE.test(bare)) return ODD_SPACE_ADVICE;
  if (/[“”„]/.test(bare)) return CURLY_QUOTE_ADVICE;
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the advice shows the file's own syntax
  if (bare.includes("${")) return 'inside { } or [ ], a variable needs quotes around it: write "${NAME}"';
  return undefined;
}
