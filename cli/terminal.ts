import { stripVTControlCharacters, styleText } from "node:util";
import { printable } from "../policies/schema/problems.js";

type Style = Parameters<typeof styleText>[0];

const wantsColour = (): boolean => !process.env.NO_COLOR && process.env.TERM !== "dumb" && !!process.stdout.isTTY;

export const paint = (style: Style, text: string): string => (wantsColour() ? styleText(style, text) : text);

/** Give a list that may be long as it is: spread into arguments, it would overflow the stack. */
export const print = (...lines: (string | string[])[]): void => console.log(lines.flat().join("\n"));

export const printJson = (value: unknown): void => print(JSON.stringify(value, null, 2));

/** Progress, on stderr. */
export const notice = (line: string): void => console.error(printable(line));

/** Rows with their columns lined up. */
export function table(rows: string[][], indent = "  "): string[] {
  const width = (cell = ""): number => stripVTControlCharacters(cell).length;
  const widths = (rows[0] ?? []).map((_cell, column) =>
    rows.reduce((widest, row) => Math.max(widest, width(row[column])), 0),
  );
  return rows.map((row) =>
    (indent + row.map((cell, column) => cell + " ".repeat((widths[column] ?? 0) - width(cell))).join("  ")).trimEnd(),
  );
}
