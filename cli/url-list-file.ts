import { InputError } from "../policies/model/problems.js";
import { readInput } from "./input-file.js";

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
