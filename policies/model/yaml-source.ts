import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import { type Location, PolicyError, type Problem } from "./problems.js";
import { descend, type Source, type Step } from "./source.js";

const MAX_ALIASES = 1000;

const QUOTE_STARS = 'A value that starts with * must be in quotes, as in "*.example.com".';
const ADVICE: Record<string, string> = {
  DUPLICATE_KEY: "This key is given twice. Keep one.",
  MULTIPLE_DOCS: "A second YAML document starts here. Remove the --- line, or use extends.",
  TAB_AS_INDENT: "YAML does not allow tabs as indentation. Use spaces.",
  BAD_ALIAS: QUOTE_STARS,
};

function stepper(document: Document): Step<unknown> {
  const into: Step<unknown> = (parent, step) => {
    const node = isAlias(parent) ? parent.resolve(document) : parent;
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
export function yamlSource(text: string, file: string): Source {
  const lineCounter = new LineCounter();
  const json = file.toLowerCase().endsWith(".json");
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false, logLevel: "error" });
  const at = (offset = 0): Location => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line: Math.max(line, 1), column: line ? col : 1 };
  };

  const problems: Problem[] = document.errors.map(({ code, message, pos }) => ({
    ...at(pos[0]),
    message: ADVICE[code] ?? `This is not valid ${json ? "JSON" : "YAML"}: ${message}.`,
  }));
  visit(document, {
    Alias(_key, alias) {
      if (!alias.source || alias.resolve(document)) return;
      problems.push({ ...at(alias.range?.[0]), message: `There is no anchor named ${alias.source}. ${QUOTE_STARS}` });
    },
    Scalar(_key, scalar) {
      const { source = "", type, value, tag, range } = scalar;
      if (tag?.startsWith("!")) {
        const message = "YAML reads a leading ! as a tag. To leave paths out, list them under except.";
        problems.push({ ...at(range?.[0]), message });
      } else if (json && type === "PLAIN" && /^\/[/*]/.test(source)) {
        problems.push({ ...at(range?.[0]), message: "JSON has no comments. Remove this one, or use YAML." });
      } else if (typeof value === "number" && String(value) !== source) {
        // 1.10 and 007 are tags, extensions or header values, and would lose digits as numbers.
        scalar.value = source;
      }
    },
  });
  if (problems.length) throw new PolicyError(problems);

  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (error) {
    const message = `The aliases cannot be expanded (${(error as Error).message}). Write the values out.`;
    throw new PolicyError([{ ...at(), message }]);
  }
  return {
    data,
    find(path) {
      const found = descend<unknown>(document.contents, path, stepper(document));
      return { ...at(isNode(found.at) ? found.at.range?.[0] : 0), depth: found.depth };
    },
  };
}
