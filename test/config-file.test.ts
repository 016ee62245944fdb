import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { readYamlFile } from "../src/app/config-file.ts";
import { OperatorError } from "../src/support/errors.ts";

const folder = mkdtempSync(join(tmpdir(), "evergrant-yaml-"));
const path = join(folder, "evergrant.yaml");
afterAll(() => rmSync(folder, { recursive: true }));

const secret = z.union([z.string().min(1), z.strictObject({ file: z.string() })]).transform((value) => value);
const vendor = z.strictObject({
  clientId: z.string(),
  clientSecret: secret.optional(),
  renew: z.enum(["warm", "keepalive"]).optional(),
  params: z.record(z.string(), z.string()).optional(),
  limits: z.strictObject({ concurrency: z.int().min(1).default(10), strict: z.boolean().optional() }).optional(),
});
const schema = z
  .strictObject({
    dataDir: z.string().optional(),
    caFile: z.string().optional(),
    vendors: z.record(z.string(), vendor).default({}),
    callers: z.array(z.strictObject({ name: z.string(), tenants: z.array(z.string()).optional() })).optional(),
  })
  .superRefine(({ callers = [] }, context) => {
    if (callers[1] && callers[0]?.name === callers[1].name) {
      context.addIssue({ code: "custom", path: ["callers", 1, "name"], message: "is taken" });
    }
  });

function read(content, env = {}) {
  writeFileSync(path, content);
  return readYamlFile(path, schema, { env });
}

function refused(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(OperatorError);
    expect(error.exitCode).toBe(2);
    return error.message.replaceAll(path, "FILE");
  }
  throw new Error("the file was accepted");
}
const problems = (content, env = {}) => refused(() => read(content, env));
const acme = (...lines) => `vendors:\n  acme:\n${lines.map((line) => `    ${line}\n`).join("")}`;

describe("a file as people save it", () => {
  const text = `# Zoë's farm\n${acme("clientId: zoë")}`;
  const utf16 = (source) => Buffer.from(source, "utf16le");
  test.each([
    ["a byte-order mark", `\ufeff${text}`],
    ["UTF-16", utf16(`\ufeff${text}`)],
    ["big-endian UTF-16", utf16(`\ufeff${text}`).swap16()],
    ["UTF-16 with no mark", utf16(text)],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["CR", text.replaceAll("\n", "\r")],
    ["document markers", `---\n${text}---\n`],
    ["a comment in a code page", Buffer.concat([Buffer.from("# \xe9\n", "latin1"), Buffer.from(text)])],
    ["JSON indented with tabs", JSON.stringify({ vendors: { acme: { clientId: "zoë" } } }, null, "\t")],
  ])("reads the same with %s", (_, content) => {
    expect(read(content)).toEqual({ vendors: { acme: { clientId: "zoë" } } });
  });

  test.each([
    ["tabs", "vendors:\n\tacme: {}\n", /line 2: .*tab/],
    ["a repeated key", acme("clientId: a", "clientId: b"), /line 4: vendors.acme.clientId: already set on line 3/],
    ["nothing", "# later\n", /empty/],
    ["two documents", "dataDir: a\n---\ndataDir: b\n", /line 2: a second YAML document/],
    ["non-breaking indentation", "vendors:\n\u00a0\u00a0acme: {}\n", /line 2: .*non-breaking/],
    ["a non-breaking space after a colon", acme("renew: warm", "clientId:\u00a0a"), /line 4: .*non-breaking/],
    ["curly quotes", acme("clientId: “a”"), /line 3: vendors.acme.clientId: .*curly/],
    ["a value in a code page", Buffer.from(acme("clientId: zoë"), "latin1"), /line 3: .*save the file as UTF-8/],
    ["a bare variable in braces", "vendors:\n  acme: { clientId: ${ID} }\n", /^FILE, line 2: .*"\$\{NAME\}"$/],
    ["a bare variable in brackets", "callers:\n  - name: a\n    tenants: [${ID}]\n", /line 3: .*"\$\{NAME\}"/],
    ["a list at the top", "- a\n", /line 1: expected a mapping/],
    ["an alias of itself", "vendors: &a\n  b: *a\n", /refers to itself/],
    ["deep nesting", `vendors: ${"[".repeat(20_000)}${"]".repeat(20_000)}`, /64 levels/],
    ["deep lists without brackets", `vendors:\n${"- ".repeat(20_000)}a\ndataDir: b`, /line 2: .*64 levels/],
    ["deep keys", `vendors:\n  ${"? ".repeat(20_000)}a\ndataDir: b`, /line 2: .*64 levels/],
    ["deep nesting, where it passes the limit", `vendors:\n${" [\n".repeat(20_000)}`, /line 66: .*64 levels/],
    ["too many bytes", "#".repeat(1024 * 1024 + 1), /1 MiB/],
    ["binary", Buffer.from([1, 2, 3, 0, 0, 4]), /binary/],
  ])("is refused for %s", (_, content, message) => {
    expect(problems(content)).toMatch(message);
  });

  test("64 levels are read, and 65 are not", () => {
    const nested = (levels) => {
      writeFileSync(path, `${"[".repeat(levels)}1${"]".repeat(levels)}`);
      return readYamlFile(path, z.unknown());
    };
    expect(nested(64).flat(63)).toEqual([1]);
    expect(refused(() => nested(65))).toMatch(/64 levels/);
  });

  test("an alias bomb is refused", () => {
    const levels = Array.from({ length: 12 }, (_, n) => `l${n + 1}: &l${n + 1} [${Array(9).fill(`*l${n}`)}]`);
    expect(problems(["l0: &l0 x", ...levels].join("\n"))).toMatch(/too large once its aliases are expanded/);
  });

  test("a folder and a missing file are named as such", () => {
    expect(refused(() => readYamlFile(folder, schema))).toMatch(/is a folder/);
    expect(refused(() => readYamlFile(join(folder, "absent.yaml"), schema))).toMatch(/absent.yaml: no such file/);
  });
});

describe("values", () => {
  test("a variable's value stays one piece of text, whatever it holds", () => {
    const value = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("a\ndataDir: b", "${ID}", "$&", "007"));
    fc.assert(
      fc.property(value, (ID) => {
        expect(read(acme("clientId: ${ID}"), { ID })).toEqual({ vendors: { acme: { clientId: ID } } });
      }),
      { seed: 1 },
    );
  });

  test("variables give numbers and booleans, have defaults, and can be escaped", () => {
    const text = acme("clientId: $${A}-${B:-b}", 'limits: { concurrency: "${N}", strict: "${S}" }');
    expect(read(text, { N: "7", S: "true" }).vendors.acme).toEqual({
      clientId: "${A}-b",
      limits: { concurrency: 7, strict: true },
    });
  });

  test.each(["12345678901234567890123", "0012", "1234567890.1234567890", "1e5", "0x1F"])(
    "the bare id %s keeps its digits",
    (id) => {
      expect(read(acme(`clientId: ${id}`, `clientSecret: ${id}`)).vendors.acme).toEqual({
        clientId: id,
        clientSecret: id,
      });
    },
  );

  test("paths resolve against the file's folder, but a user's own keys are left alone", () => {
    const config = read(
      `dataDir: ./data\ncaFile: /ca.pem\n${acme("clientId: a", "clientSecret: { file: s }", "params: { file: s }")}`,
    );
    expect(config).toMatchObject({ dataDir: join(folder, "data"), caFile: "/ca.pem" });
    expect(config.vendors.acme).toMatchObject({ clientSecret: { file: join(folder, "s") }, params: { file: "s" } });
  });

  test("anchors and merges work, and a mapping's own keys win", () => {
    const { vendors } = read("vendors:\n  a: &base { clientId: 1, renew: warm }\n  b: { clientId: 2, <<: *base }\n");
    expect(vendors.b).toEqual({ clientId: "2", renew: "warm" });
  });

  test("a list whose entries are commented out is empty, not absent", () => {
    expect(read("callers:\n  - name: a\n    tenants:\n    # - acme\n").callers).toEqual([{ name: "a", tenants: [] }]);
  });
});

describe("problems", () => {
  test("all are listed at once, each with its line, key and fix", () => {
    const text = `${acme("client_id: a", "clientSecret: ${SECRET}", "renew: hot", "limits:", "  concurrency: ${N}")}  other: {}\n`;
    expect(problems(text, { N: "many" }).split("\n")).toEqual([
      'FILE, line 3: vendors.acme: unknown key "client_id": did you mean "clientId"?',
      "FILE, line 4: vendors.acme.clientSecret: the environment variable SECRET is not set: set it, or write the value here",
      "FILE, line 5: vendors.acme.renew: expected one of warm, keepalive",
      "FILE, line 7: vendors.acme.limits.concurrency: expected a number, but found text (the value comes from N)",
      "FILE, line 8: vendors.other.clientId: missing, so add it: expected text",
    ]);
  });

  test("the nearest key is found inside lists and unions", () => {
    expect(problems("callers:\n  - name: a\n    tenant: [b]\n")).toMatch(/line 3: callers\[0\]: .*"tenant".*"tenants"/);
    expect(problems(acme("clientId: a", "clientSecret: { flie: s }"))).toMatch(/^[^\n]*"flie".*"file"\?$/);
    expect(problems("database: x\n")).toMatch(/"database": the nearest valid one is "dataDir"/);
  });

  test("a refinement's issue gets its line", () => {
    expect(problems("callers:\n  - name: a\n  - name: a\n")).toBe("FILE, line 3: callers[1].name: is taken");
  });

  test.each([
    'clientSecret: "hunter2',
    "clientSecret: hunter2: x",
    "clientSecret:hunter2",
    "clientSecret: *hunter2",
    "clientSecret: !hunter2",
    "clientSecret: &hunter2",
    "clientSecret: @hunter2",
    "clientSecret: |hunter2",
    'clientSecret: "\\hunter2"',
    "clientSecret: a${hunter2",
    "clientSecret: [hunter2]",
    "clientSecret: {hunter2}",
    "limits: { concurrency: 1,hunter2 }",
    "renew: hunter2",
  ])("the secret in `%s` is not quoted", (line) => {
    const message = problems(acme("clientId: a", line));
    expect(message).toMatch(/line \d/);
    expect(message).not.toContain("hunter2");
  });

  test("any text is either read or refused with a message", () => {
    const piece = fc.constantFrom(
      ..."vendors|a|: |:|\n|  |- |? |[|]|{|}|,|&a |*a|<<|!!set |!!omap |!!binary |\"|'|${A}|#|---|\t|1".split("|"),
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 20, size: "max" }), (pieces) => {
        try {
          read(pieces.join(""));
        } catch (error) {
          expect(error).toBeInstanceOf(OperatorError);
          expect(error.message).toContain(path);
        }
      }),
      { seed: 2, numRuns: 1500 },
    );
  });
});
