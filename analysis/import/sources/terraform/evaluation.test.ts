// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Terraform's templates
import { describe, expect, test } from "vitest";
import { Unknown } from "../unknown.js";
import { NO_NAMES, valueIn, withNames } from "./evaluation.js";
import { parseBodies } from "./native-syntax.js";

const secret = new Unknown("a.tf:9", "var.secret", "has no value");

/** Parses a table's expressions in one go, and gives a function for the value of each. */
function evaluator(table) {
  const sources = table.map(([source]) => source);
  const bodies = parseBodies(sources.map((source) => ({ name: "a.tf", text: `a = ${source}` })));
  return (source) => valueIn(bodies[sources.indexOf(source)]().attributes.get("a"), withNames(NO_NAMES, { secret }));
}

/** The values are those of `terraform console` 1.11. */
const VALUES = [
  ["1 + 2 * 3 - 4 / 2 - 7 % 4", 2],
  ["-(2 - 5) * -2", -6],
  ['"60" * 60', 3600],
  ["1 < 2 == 2 >= 3 || !false && 1 != 2", true],
  ['true ? "a" : false ? "b" : "c"', "a"],
  ['false ? "a" : true ? false ? "x" : "y" : "c"', "y"],
  ['1 == "1"', false],
  ["[null == null, [] == null, [1] == [2]]", [true, false, false]],
  ['" a ${"b"} ${1.5} ${true} "', " a b 1.5 true "],
  ['"${[1]}"', [1]],
  ['"$${a} %%{b} $ 100% $$ # // /* \\\\. \\"q\\" \\u00e9\\t😀"', '${a} %{b} $ 100% $$ # // /* \\. "q" é\t😀'],
  ['"%{ if 1 > 2 } a %{ else } b %{ endif }|"', " b |"],
  ['"a  ${~ "b" ~}  c"', "abc"],
  ['"%{ for i, p in ["a", "b"] }%{ if i > 0 } or %{ endif }${p}%{ endfor }"', "a or b"],
  ['<<EOT\n  a "${"b"}" \\.c$\n\n  # d\n  EOT', '  a "b" \\.c$\n\n  # d\n'],
  ['<<-EOT\n    a\n\n      ${"b"}\n    c\n  EOT', "a\n\n  b\nc\n"],
  ['<<-EOT\n    a\n  ${"b"}\nEOT', "  a\nb\n"],
  ['<<-EOT\n${"a"}\n  b\nEOT', "a\n  b\n"],
  ['<<-EOT\n  %{ for p in ["a", "b"] ~}\n    x ${p}\n  %{ endfor ~}\n  z\nEOT', "    x a\n    x b\n  z\n"],
  ["<<-EOT\n  a\n  %{~ if true ~}\n  b\n  %{~ endif }\nEOT", "  a\n  b\n\n"],
  ["<<EOT\nEOT", ""],
  ['{ a = 1, "b c" : 2, (upper("d")) = 3, null = 4, 5 = 6 }', { "5": 6, D: 3, a: 1, "b c": 2, null: 4 }],
  ["[{ a = [1, 2] }, { a = [3] }][*].a[0]", [1, 3]],
  ["[{ a = [1, 2] }, { a = [3] }].*.a[0]", [1, 2]],
  ["[{ a = 1 }[*].a, null[*], [[5, 6]].0[1]]", [[1], [], 6]],
  ['[for k, v in { b = 1, a = 2, B = 3, 10 = 4, 9 = 5 } : "${k}${v}" if v != 2]', ["104", "95", "B3", "b1"]],
  ['{ for p in ["a1", "b1", "a2"] : substr(p, 0, 1) => p... }', { a: ["a1", "a2"], b: ["b1"] }],
  ['[for k, v in toset(["b", "a", "b"]) : "${k}${v}"]', ["aa", "bb"]],
  ["[for v in toset([10, 9]) : v]", [9, 10]],
  [
    '[for v in toset([{ n = "b", t = 10 }, { n = "a b", t = 1 }, { n = "a", t = 9 }, { n = "a", t = 10 }]) : v]',
    [
      { n: "a b", t: 1 },
      { n: "a", t: 10 },
      { n: "a", t: 9 },
      { n: "b", t: 10 },
    ],
  ],
  ["max([1, 3, 2]...)", 3],
  ['[try({}.a, [][0], "c"), can({}.a), can(1), try(null, 1), try({ a = {}.b }, 2)]', ["c", false, true, null, 2]],
  ['[try(tonumber("x"), 0), try("a${null}", "b"), try(toset(["a"])[0], "c")]', [0, "b", "c"]],
  [
    'format("%s|%q|%d|%03d|%-3s|%v|%.1f|%t|%%|%[1]s", "a", "b\\"&", "3", 4, "e", [1], 1.26, true)',
    'a|"b\\"\\u0026"|3|004|e  |[1]|1.3|true|%|a',
  ],
  ['formatlist("%s.%s", ["a", "b"], "c")', ["a.c", "b.c"]],
  ['formatlist("%s", [])', []],
  ['join(" ", ["a", 1], ["c"])', "a 1 c"],
  ['[split(",", "a,,b"), split(",", "")]', [["a", "", "b"], [""]]],
  [
    '[replace("a.b.c", ".", "$&"), replace("/a/b", "/", "x"), replace("abc", "/(a)(?P<n>b)/", "$2$${n}$1x$$"), replace("baac", "/a*/", "-")]',
    ["a$&b$&c", "xaxb", "bb$c", "-b-c-"],
  ],
  [
    '[regex("[a-z]+", "1ab"), regex("(a)(x)?", "a"), regex("(?P<n>b)", "b"), regexall("(?i)a", "aA")]',
    ["ab", ["a", null], { n: "b" }, ["a", "A"]],
  ],
  [
    '[lower("A"), upper("a"), title("a b-c d_e"), trimspace(" a\\n"), chomp("a\\n\\n"), trim("?a!?", "!?"), trim("??", "?")]',
    ["a", "A", "A B-C D_e", "a", "a", "a", ""],
  ],
  [
    '[trimprefix("aab", "a"), trimsuffix("abb", "b"), trimsuffix("a", ""), indent(2, "a\\nb"), substr("abcd", -3, 2), substr("abcd", 1, -1)]',
    ["ab", "ab", "a", "a\n  b", "bc", "bcd"],
  ],
  [
    '[startswith("ab", "a"), endswith("ab", "a"), strcontains("ab", "b"), base64encode("é"), base64decode("YQ==")]',
    [true, false, true, "w6k=", "a"],
  ],
  ["[abs(-1), ceil(1.2), floor(1.8), pow(2, 3), min(2, 1), sum([1, 2])]", [1, 2, 1, 8, 1, 3]],
  ["[range(3), range(1, 3), range(5, 0, -2), range(2, 0), range(0)]", [[0, 1, 2], [1, 2], [5, 3, 1], [2, 1], []]],
  ['[length("é😀"), length([1]), length({ a = 1 })]', [2, 1, 1]],
  [
    '[concat([1], [[2]]), flatten([1, [[2], []]]), compact(["a", "", null]), distinct(["b", "a", "b"]), sort(["b", "B", 10, 9]), reverse([1, 2])]',
    [[1, [2]], [1, 2], ["a"], ["b", "a"], ["10", "9", "B", "b"], [2, 1]],
  ],
  [
    '[slice([1, 2, 3], 1, 2), chunklist([1, 2, 3], 2), element([1, 2], 3), index(["a", "b"], "b"), one([]), one([1])]',
    [[2], [[1, 2], [3]], 2, 1, null, 1],
  ],
  [
    '[contains(["1"], 1), contains([{ a = 1 }], { a = 1 }), alltrue([]), anytrue([false, "true"]), coalesce(null, "", "a"), coalesce(0, 1), coalescelist([], [1])]',
    [false, true, true, true, "a", 0, [1]],
  ],
  [
    '[keys({ b = 1, a = 2 }), values({ b = 1, a = 2 }), merge({ a = 1, b = 1 }, null, { b = null }), zipmap(["a"], [1])]',
    [["a", "b"], [2, 1], { a: 1, b: null }, { a: 1 }],
  ],
  ['[lookup({ a = null }, "a", 1), lookup({}, "a", null), lookup({}, "constructor", 2)]', [null, null, 2]],
  [
    '[setunion(["b"], ["a"]), setintersection(["a", "b"], ["b"]), setsubtract(["a", "b"], ["b"]), setproduct(["b", "a"], [1, 2]), setproduct(toset(["b", "a"]), [1])]',
    [
      ["a", "b"],
      ["b"],
      ["a"],
      [
        ["b", 1],
        ["b", 2],
        ["a", 1],
        ["a", 2],
      ],
      [
        ["a", 1],
        ["b", 1],
      ],
    ],
  ],
  [
    '[tostring(1), tonumber("1"), tobool("true"), tostring(null), tolist([1, "a"]), tomap({ a = 1, b = "c" })]',
    ["1", 1, true, null, ["1", "a"], { a: "1", b: "c" }],
  ],
  [
    '[jsonencode({ b = "<", a = [1, null] }), jsondecode("{\\"a\\":[1]}"), yamldecode("a: [1, b]")]',
    ['{"a":[1,null],"b":"\\u003c"}', { a: [1] }, { a: [1, "b"] }],
  ],
  [
    'yamldecode("a: yes\\nb: off\\nc: 1_000\\nd: 010\\ne: \\"no\\"\\non: y")',
    { a: true, b: false, c: "1_000", d: 10, e: "no", true: true },
  ],
  ["<<EOT\n${1~}\nEOT", "1"],
];

describe("as in Terraform", () => {
  const evaluated = evaluator(VALUES);
  test.each(VALUES)("%j", (source, value) => expect(evaluated(source)).toEqual(value));
});

const UNKNOWN = [
  ...[
    '"a${secret}"',
    "secret ? 1 : 2",
    'try(secret.a, "b")',
    "can(secret.a)",
    "[for a in [1] : a if secret]",
    "length(flatten([secret]))",
    'contains([secret], "a")',
    'compact(["a", secret])',
    'coalesce(secret, "a")',
    "merge({ a = 1 }, secret).a",
    "secret == null",
    "secret[*]",
    "toset([secret])",
  ].map((source) => [source, "has no value"]),
  ["try(cidrhost(1, 2), 3)", "uses the function cidrhost, which import does not support"],
  ['try(regex("[[:alpha:]]", "a"), 1)', "uses the regular expression"],
  ['format("%x", 1)', "uses the verb %x"],
  ["tolist([]) == []", "depends on their types"],
  ['file("a")', "on standard input"],
  ["{ a = 1 }.b", 'is not something that has "b"'],
  ['{ for a in [1, 2] : "k" => a }', 'the key "k" comes twice'],
  ["range(2000)", "from 0 to 1024"],
  ["upper()", "upper takes 1"],
];

describe("no value is made up", () => {
  const evaluated = evaluator(UNKNOWN);
  test.each(UNKNOWN)("%s", (source, why) => {
    expect(evaluated(source)).toBeInstanceOf(Unknown);
    expect(evaluated(source).why).toContain(why);
  });
});

test("what does not depend on an unknown value is known", () => {
  const source = "[{ a = secret, b = 1 }.b, length([secret]), true ? 2 : secret, merge({ a = secret }, { a = 3 }).a]";
  expect(evaluator([[source]])(source)).toEqual([1, 1, 2, 3]);
});
