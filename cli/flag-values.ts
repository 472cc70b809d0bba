/** Readers for flags' values. */
import { InvalidArgumentError } from "commander";
import { duration as readDuration, host as readHost } from "../policies/schema/values.js";

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const wholeNumber =
  (min: number, max: number) =>
  (value: string): number => {
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };

export const port = wholeNumber(0, 65_535);

/** A flag that takes what a policy would. */
const asInPolicy =
  <T>(read: (value: unknown) => T) =>
  (value: string): T => {
    try {
      return read(value);
    } catch (error) {
      throw new InvalidArgumentError(`It ${(error as Error).message}`);
    }
  };

export const host = asInPolicy(readHost);
export const duration = asInPolicy(readDuration);

export function share(value: string): number {
  if (/^[\d.]+$/.test(value) && Number(value) <= 1) return Number(value);
  throw new InvalidArgumentError("Give a number from 0 to 1.");
}

export function method(value: string): string {
  if (/^(HEAD|GET)$/i.test(value)) return value.toUpperCase();
  throw new InvalidArgumentError("Give HEAD or GET.");
}

/** A bare host means https. */
export function pageUrl(value: string): string {
  const url = value.includes("://") ? value : `https://${value}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return new URL(url).href;
  throw new InvalidArgumentError("Give a URL such as https://www.example.com.");
}

export const hosts = (value: string, earlier?: string[]): string[] => collect(host(value), earlier);

/** A bare `localhost:3000` means http. */
export function httpUrl(value: string): string {
  const url = value.includes("://") ? value : `http://${value}`;
  if (!/^https?:/i.test(url) || !URL.canParse(url))
    throw new InvalidArgumentError("Give a URL such as http://localhost:3000.");
  if (new URL(url).pathname !== "/") throw new InvalidArgumentError("Give the scheme, host and port, without a path.");
  return new URL(url).origin;
}
