import {
  Composer,
  type CST,
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Node,
  Parser,
  visit,
  type YAMLMap,
} from "yaml";
import { type Location, PolicyError, type Problem } from "../schema/problems.js";
import { descend, type PathStep, type PolicySource } from "./source.js";

const MAX_ALIASES = 1000;
const MAX_NESTING = 100;

const QUOTE_STARS = 'A value that starts with * must be in quotes, as in "*.example.com".';
const TOO_MANY_ALIASES = `The aliases expand more than ${MAX_ALIASES} times. Write some values out.`;
const NO_BREAK_SPACE =
  "There is a no-break space here, as web pages give when copied. Type a plain space in its place.";
const NO_COMMENTS = "JSON has no comments. Remove this one, or use YAML.";
/** What pasting leaves behind. The parser reports each as a run of other faults, mostly on other lines. */
const PASTED: [RegExp, string][] = [
  [/^```/m, "This line is a Markdown fence. Remove it, and the one that pairs with it."],
  [/\u00a0(?<=(?:^ {0,80}-?|:)\u00a0)/m, NO_BREAK_SPACE],
];

/** 404 and "404" are one key, as they will be in the data. */
function repeatedKeys({ items }: YAMLMap): Node[] {
  const seen = new Set<unknown>();
  return items.flatMap(({ key }) => {
    if (!isScalar(key) || typeof key.value === "symbol") return [];
    const name = String(key.source ?? key.value);
    if (seen.has(name)) return [key];
    seen.add(name);
    return [];
  });
}

function stepper(targets: Map<unknown, unknown>): PathStep<unknown> {
  const into: PathStep<unknown> = (parent, step) => {
    const node = targets.get(parent) ?? parent;
    if (isMap(node)) {
      const pair = node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step));
      return pair && { node: pair.value, at: pair.key };
    }
    if (!isSeq(node)) return undefined;
    const item =
      typeof step === "number"
        ? node.items[step]
        : node.items.find((candidate) => String(into(candidate, "name")?.node).trim() === step);
    return item === undefined ? undefined : { node: item, at: item };
  };
  return into;
}

/** Reads YAML, and JSON as the subset of it that it is. */
export function yamlSource(text: string, file: string): PolicySource {
  const lineCounter = new LineCounter();
  const json = file.toLowerCase().endsWith(".json");
  const at = (offset = 0): Location => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line: Math.max(line, 1), column: line ? col : 1 };
  };
  const refusal = (offset: number | undefined, message: string): PolicyError =>
    new PolicyError([{ ...at(offset), message }]);

  // Token by token, so that endless nesting is refused before its tree is built.
  function* tokens(): Generator<CST.Token> {
    const parser = new Parser(lineCounter.addNewLine);
    lineCounter.addNewLine(0);
    for (const lexeme of new Lexer().lex(text)) {
      yield* parser.next(lexeme);
      if (parser.stack.length > MAX_NESTING)
        throw refusal(parser.offset, `This is nested more than ${MAX_NESTING} deep. Look for an unclosed bracket.`);
    }
    yield* parser.end();
  }
  // The library's own search for repeated keys and for anchors takes quadratic time, so both are done below.
  const composer = new Composer({ merge: true, uniqueKeys: false, logLevel: "error" });
  const [first, second] = composer.compose(tokens(), true, text.length);
  const document = first as Document.Parsed;
  if (second)
    throw refusal(second.range[0], "A second YAML document starts here. Remove the --- line, or use extends.");

  const tab = document.errors.find(({ code }) => code === "TAB_AS_INDENT");
  if (tab) throw refusal(tab.pos[0], "YAML does not allow tabs as indentation. Use spaces.");
  for (const [pattern, message] of document.errors.length ? PASTED : []) {
    const offset = text.search(pattern);
    if (offset >= 0) throw refusal(offset, message);
  }

  const comment = json ? text.search(/^[ \t]*\/[/*]/m) : -1;
  if (comment >= 0) throw refusal(comment, NO_COMMENTS);

  const problems: Problem[] = document.errors.map(({ code, message, pos }) => ({
    ...at(pos[0]),
    message: code === "BAD_ALIAS" ? QUOTE_STARS : `This is not valid ${json ? "JSON" : "YAML"}: ${message}.`,
  }));
  const report = (node: Node, message: string): void => void problems.push({ ...at(node.range?.[0]), message });
  const anchors = new Map<string, Node>();
  const targets = new Map<unknown, unknown>();
  visit(document, {
    Alias(_key, alias) {
      targets.set(alias, anchors.get(alias.source));
      if (targets.size > MAX_ALIASES) throw refusal(alias.range?.[0], TOO_MANY_ALIASES);
      if (alias.source && !anchors.has(alias.source))
        report(alias, `There is no anchor named ${alias.source}. ${QUOTE_STARS}`);
    },
    Value(role, node) {
      if (node.anchor) anchors.set(node.anchor, node);
      if (isMap(node)) for (const key of repeatedKeys(node)) report(key, "This key is given twice. Keep one.");
      if (!isScalar(node)) return;
      const { source = "", type, value, tag } = node;
      if (tag?.startsWith("!")) {
        report(node, "YAML reads a leading ! as a tag. To leave paths out, list them under except.");
      } else if (role === "key" && type === "PLAIN" && source.includes("\u00a0")) {
        report(node, NO_BREAK_SPACE);
      } else if (json && type === "PLAIN" && /^\/[/*]/.test(source)) {
        report(node, NO_COMMENTS);
      } else if (typeof value === "number" && String(value) !== source && !(json && Number.isInteger(value))) {
        // 1.10 and 007 are tags, extensions or header values, and would lose digits as numbers.
        // But programs that write JSON give 300.0 for 300.
        node.value = source;
      }
    },
  });
  if (problems.length) throw new PolicyError(problems);

  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (error) {
    const { message } = error as Error;
    const isEndless = error instanceof RangeError || message.startsWith("Excessive alias count");
    throw refusal(
      0,
      isEndless ? TOO_MANY_ALIASES : `The aliases cannot be expanded (${message}). Write the values out.`,
    );
  }
  return {
    data,
    find(path) {
      const found = descend<unknown>(document.contents, path, stepper(targets));
      return { location: at(isNode(found.at) ? found.at.range?.[0] : 0), depth: found.depth };
    },
  };
}
