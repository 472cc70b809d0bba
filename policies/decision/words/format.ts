import { DAY, NO_STORE, YEAR } from "../seconds.js";

const UNITS: [string, number][] = [
  ["y", YEAR],
  ["d", DAY],
  ["h", 3600],
  ["m", 60],
  ["s", 1],
];

/** As a policy would write it: `90` gives `1m30s`. */
export function formatDuration(seconds: number): string {
  let left = seconds;
  let text = "";
  for (const [unit, length] of UNITS) {
    if (left >= length) text += `${Math.floor(left / length)}${unit}`;
    left %= length;
  }
  return text || "0s";
}

export function formatTtl(ttl: number | null): string {
  if (ttl === null) return "what the origin says";
  if (ttl === NO_STORE) return "no-store";
  return ttl ? formatDuration(ttl) : "no-cache";
}

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const someOf = (names: string[], most: number): string =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");

export const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;

/** For commands that are printed for the user to run. */
export const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
