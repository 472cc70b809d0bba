import { InputError } from "../policies/model/problems.js";
import { decodeText, readText, tooLarge } from "../policies/model/text-file.js";

const MAX_BYTES = 64 * 2 ** 20;

async function readStdin(): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin) {
    size += chunk.length;
    if (size > MAX_BYTES) throw tooLarge("stdin", MAX_BYTES);
    chunks.push(chunk);
  }
  return decodeText(Buffer.concat(chunks), "stdin");
}

/** A file's text, or stdin's for `-`. */
export const readInput = async (file: string): Promise<string> =>
  file === "-" ? readStdin() : readText(file, file, MAX_BYTES);

export function parseJson(text: string, name: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = error as Error;
    // For some faults Node quotes the text around them, and gives no position.
    const position = /position (\d+)/.exec(message)?.[1];
    const line = position ? `:${text.slice(0, Number(position)).split("\n").length}` : "";
    throw new InputError(`${name}${line}  This is not valid JSON: ${message.replace(/\s+/g, " ")}`);
  }
}

// Each of these would parse as some URL, which would then be purged or fetched in place of the one meant.
const NOT_ONE_URL: [RegExp, string][] = [
  [/\s/, "has a space or a tab. Put one URL on each line, and write a space in it as %20"],
  [
    /^[^?]*[,;]"?https?:\/\/|[,;]$|"[,;]/i,
    "looks like several columns. Put one URL on each line, and write a comma in it as %2C",
  ],
  [/^(?!\/|https?:\/\/|[^/,;.]+\.[^/,;]+(\/|$))/i, "is not a URL. Put one URL on each line, and a # before a heading"],
];

/** One URL or path a line, without blank lines and # comments. */
export async function readUrlList(file: string): Promise<{ text: string; line: number }[]> {
  return (await readInput(file)).split("\n").flatMap((written, index) => {
    const text = written
      .replace(/(^|\s)#.*/, "")
      .trim()
      .replace(/^(["'])(.*)\1$/, "$2");
    if (!text) return [];
    const cause = NOT_ONE_URL.find(([pattern]) => pattern.test(text))?.[1];
    if (cause) throw new InputError(`${file}:${index + 1}  ${JSON.stringify(text.slice(0, 200))} ${cause}.`);
    return [{ text, line: index + 1 }];
  });
}
