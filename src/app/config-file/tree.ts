import { homedir } from "node:os";
import { resolve } from "node:path";
import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from "yaml";
import type { KeyPath, Problem } from "./problem.ts";
import { damageIn, type Environment, scalarValue, variablesIn } from "./scalars.ts";
import { accepts, type Expected, expectedUnder } from "./schema-walk.ts";
import { MAX_DEPTH, type ParsedYaml, TOO_DEEP } from "./syntax.ts";

const MAX_VALUES = 100_000;
const MAX_CHARACTERS = 16_000_000;
export const PATH_KEY = /^(file|dataDir|.+File)$/;

/** Stands in for a value that already has a problem. No schema takes it, so no refinement runs on a half-read file. */
const UNREADABLE = Number.NaN;

/** Where a value was written, and the variables that went into it. */
export interface Place {
  line: number;
  variables: string[];
  children: Map<PropertyKey, Place>;
}

export interface Tree {
  value: unknown;
  place: Place;
  problems: Problem[];
  /** A limit was hit, and the rest was not read. */
  abandoned: boolean;
}

interface Spot {
  path: KeyPath;
  place: Place;
  expected: Expected;
  depth: number;
}

export const resolvePath = (folder: string, path: string): string =>
  resolve(folder, path.replace(/^~(?=\/|$)/, homedir));

/** Turns parsed YAML into plain data, guided by the schema, and remembers each value's line. */
export function readTree(yaml: ParsedYaml, expected: Expected, context: { env: Environment; folder: string }): Tree {
  const problems: Problem[] = [];
  const anchors = new Map<string, ParsedNode>();
  const targets = new Map<ParsedNode, ParsedNode | undefined>();
  const seen = new Set<ParsedNode>();
  let characters = 0;
  let values = 0;
  let abandoned = false;

  const placeOf = (node: ParsedNode): Place => ({
    line: yaml.lineAt(node.range[0]),
    variables: [],
    children: new Map(),
  });

  function report({ path, place }: Spot, message: string): number {
    problems.push({ line: place.line, path, message });
    return UNREADABLE;
  }

  function abandon(spot: Spot, message: string): number {
    abandoned = true;
    return report({ ...spot, path: spot.path.slice(0, 3) }, message);
  }

  function under(spot: Spot, key: PropertyKey, node: ParsedNode): Spot {
    const place = placeOf(node);
    spot.place.children.set(key, place);
    return { path: [...spot.path, key], place, expected: expectedUnder(spot.expected, key), depth: spot.depth + 1 };
  }

  /** Nodes are first met in the file's order, so an alias means the last anchor seen by then. */
  function follow(node: ParsedNode): ParsedNode | undefined {
    if (!seen.has(node)) {
      seen.add(node);
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    }
    return isAlias(node) ? targets.get(node) : node;
  }

  function read(written: ParsedNode | null, spot: Spot): unknown {
    if (abandoned) return UNREADABLE;
    if (spot.depth > MAX_DEPTH) return abandon(spot, `${TOO_DEEP}, or an alias refers to itself`);
    if (++values > MAX_VALUES || characters > MAX_CHARACTERS) {
      return abandon(
        spot,
        `too large once its aliases are expanded: the limit is ${MAX_VALUES} values and ${MAX_CHARACTERS} characters`,
      );
    }
    if (written === null) return null;
    const node = follow(written);
    if (isMap(node)) return readMap(node, spot);
    if (isSeq(node)) return node.items.map((item, index) => read(item, under(spot, index, item)));
    if (isScalar(node)) return readScalar(node, spot);
    return report(
      spot,
      'a value that starts with "*" is an alias, and no anchor above has its name: put quotes around the value',
    );
  }

  function readScalar(node: Scalar, spot: Spot): unknown {
    characters += node.source?.length ?? 0;
    if (typeof node.value === "string") spot.place.variables = variablesIn(node.value);
    const result = scalarValue(node, spot.expected, context.env);
    if (result.ok) return result.value;
    for (const message of result.failure) report(spot, message);
    return UNREADABLE;
  }

  function readMap(node: YAMLMap.Parsed, spot: Spot): Record<string, unknown> {
    const own = new Map<string, unknown>();
    const merged = new Map<string, unknown>();
    const keysAreData = accepts(spot.expected, "record") && !accepts(spot.expected, "object");

    for (const { key: keyNode, value } of node.items) {
      const atKey = { ...spot, place: placeOf(keyNode) };
      const key = keyText(keyNode, value, atKey);
      if (key === undefined) continue;
      if (key === "<<") {
        for (const source of isSeq(value) ? value.items : [value]) merge(source, atKey);
      } else if (own.has(key)) {
        const first = spot.place.children.get(key)?.line;
        report({ ...atKey, path: [...spot.path, key] }, `already set on line ${first}: keep one of the two`);
      } else {
        const child = read(value, under(spot, key, keyNode));
        const isPath = !keysAreData && PATH_KEY.test(key) && typeof child === "string" && child !== "";
        own.set(key, isPath ? resolvePath(context.folder, child) : child);
      }
    }
    return Object.fromEntries([...merged, ...own]);

    function merge(source: ParsedNode | null, atKey: Spot): void {
      const entries = read(source, { ...atKey, depth: spot.depth + 1 });
      if (typeof entries !== "object" || entries === null || Array.isArray(entries)) {
        if (!abandoned) report(atKey, '"<<" needs an alias of a mapping, such as *defaults');
        return;
      }
      for (const [key, value] of Object.entries(entries)) if (!merged.has(key)) merged.set(key, value);
      for (const [key, place] of atKey.place.children)
        if (!spot.place.children.has(key)) spot.place.children.set(key, place);
    }
  }

  function keyText(written: ParsedNode, value: ParsedNode | null, spot: Spot): string | undefined {
    const node = follow(written);
    const problem = keyProblem(node, value);
    if (problem) report(spot, problem);
    return !problem && isScalar(node) ? node.source : undefined;
  }

  const root = yaml.document.contents as ParsedNode;
  const place = placeOf(root);
  const value = read(root, { path: [], place, expected, depth: 0 });
  return { value, place, problems, abandoned };
}

/** Such a key is never quoted: it is often the tail of a value that lacks its quotes. */
function keyProblem(key: ParsedNode | undefined, value: ParsedNode | null): string | undefined {
  if (!isScalar(key)) return "a key must be plain text: if this is a value or a template, put quotes around it";
  if (key.source === "__proto__") return "__proto__ cannot be a key";
  const damage = damageIn(key);
  if (damage || value !== null) return damage;
  return 'an entry inside { } is not "key: value": put a space after the colon, and quotes around a value that has a comma';
}
