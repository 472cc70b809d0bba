import { closeSync, openSync, readSync } from "node:fs";
import { resolve } from "node:path";
import { InputError } from "../schema/problems.js";

export function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows in the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Text with `\n` line ends from UTF-8 or UTF-16. A legacy code page is refused, since it cannot be told from another. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split("\n");
    const line = lines.findIndex((text) => text.includes("\uFFFD")) + 1;
    throw new InputError(`${name}:${line}  This line is not valid ${encoding.toUpperCase()}. Save the file as UTF-8.`);
  }
}

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  ENOTDIR: "there is no such file",
  EISDIR: "it is a folder, not a file",
  EACCES: "permission was denied",
};

export function unreadable(name: string, error: unknown): InputError {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return new InputError(`Cannot read ${name}: ${CAUSES[code] ?? message}.`, { cause: error });
}

export const tooLarge = (name: string, maxBytes: number): InputError =>
  new InputError(`Cannot read ${name}: it is over the limit of ${maxBytes / 2 ** 20} MB. Split it.`);

/** Counts as it reads, since a pipe such as `<(command)` has no size to ask for. */
export function readBytes(file: string, name: string, maxBytes: number): Uint8Array {
  const chunks: Uint8Array[] = [];
  const buffer = Buffer.allocUnsafe(2 ** 16);
  let size = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, "r");
    while (size <= maxBytes) {
      const count = readSync(descriptor, buffer);
      if (!count) return Buffer.concat(chunks);
      chunks.push(Buffer.from(buffer.subarray(0, count)));
      size += count;
    }
  } catch (error) {
    throw unreadable(name, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  throw tooLarge(name, maxBytes);
}

export const readText = (file: string, name: string, maxBytes: number): string =>
  decodeText(readBytes(file, name, maxBytes), name);

/** A path as the file system takes it, which without a `baseDir` stays as it was written. `-` is stdin. */
export const pathFrom = (baseDir: string | undefined, file: string): string =>
  baseDir === undefined || file === "-" ? file : resolve(baseDir, file);
