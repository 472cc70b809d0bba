import { readInput } from "../policies/loading/input-file.js";
import { InputError } from "../policies/schema/problems.js";

// Each of these would parse as some URL, which would then be purged or fetched in place of the one meant.
const NOT_ONE_URL: [RegExp, string][] = [
  [/\s/, "has a space or a tab. Put one URL on each line, and write a space in it as %20"],
  [/^(?!\/|https?:\/\/|[^/,;.]+\.[^/,;]+(\/|$))/i, "is not a URL. Put one URL on each line, and a # before a heading"],
];

const COLUMNS = "looks like several columns. Put one URL on each line, in quotes if a comma or semicolon is part of it";

/** A URL may hold a comma, but not one that is followed by another URL, nor an unquoted one in a CSV file. */
const columnsIn = (file: string): RegExp => (/\.csv$/i.test(file) ? /[,;]/ : /^[^?]*[,;]"?https?:\/\/|[,;]$|"[,;]/i);

/** One URL or path a line, without blank lines and # comments. */
export async function readUrlList(file: string): Promise<{ text: string; line: number }[]> {
  const columns = columnsIn(file);
  return (await readInput(file)).split("\n").flatMap((written, index) => {
    const line = written.replace(/(^|\s)#.*/, "").trim();
    const quoted = /^"([^"]*)"$|^'([^']*)'$/.exec(line);
    const text = quoted ? (quoted[1] ?? quoted[2]) : line;
    if (!text) return [];
    const cause = !quoted && columns.test(text) ? COLUMNS : NOT_ONE_URL.find(([pattern]) => pattern.test(text))?.[1];
    if (cause) throw new InputError(`${file}:${index + 1}  ${JSON.stringify(text.slice(0, 200))} ${cause}.`);
    return [{ text, line: index + 1 }];
  });
}

/** A URL as a line that is read back as that URL. */
export function listLine(url: string): string {
  if (!columnsIn("").test(url)) return url;
  return url.includes('"') ? `'${url.replaceAll("'", "%27")}'` : `"${url}"`;
}
