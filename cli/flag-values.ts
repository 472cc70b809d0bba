/** Parsers for the values of flags. */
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

export const hosts = (value: string, earlier?: string[]): string[] => collect(host(value), earlier);

/** A value without a scheme takes the example's. */
function urlLike(example: string, value: string): URL {
  const url = value.includes("://") ? value : `${new URL(example).protocol}//${value}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return new URL(url);
  throw new InvalidArgumentError(`Give a URL such as ${example}.`);
}

export const pageUrl = (value: string): string => urlLike("https://www.example.com", value).href;

export function httpUrl(value: string): string {
  const { origin, pathname } = urlLike("http://localhost:3000", value);
  if (pathname !== "/") throw new InvalidArgumentError("Give the scheme, host and port, without a path.");
  return origin;
}
