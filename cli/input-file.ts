import { buffer } from "node:stream/consumers";
import { InputError } from "../policies/model/problems.js";
import { decodeText, readText } from "../policies/model/text-file.js";

const MAX_BYTES = 64 * 2 ** 20;

/** A file's text, or stdin's for `-`. */
export const readInput = async (file: string): Promise<string> =>
  file === "-" ? decodeText(await buffer(process.stdin), "stdin") : readText(file, file, MAX_BYTES);

export function parseJson(text: string, name: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = error as Error;
    const line = text.slice(0, Number(/position (\d+)/.exec(message)?.[1] ?? 0)).split("\n").length;
    throw new InputError(`${name}:${line}  This is not valid JSON: ${message.replace(/\s+/g, " ")}`);
  }
}

/** One item a line, without blank lines and # comments. */
export const listedLines = (text: string): { text: string; line: number }[] =>
  text
    .split("\n")
    .map((line, index) => ({
      text: line
        .replace(/(^|\s)#.*/, "")
        .trim()
        .replace(/^"(.*)"$/, "$1"),
      line: index + 1,
    }))
    .filter((item) => item.text);
