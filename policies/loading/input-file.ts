import { InputError } from "../schema/problems.js";
import { decodeText, readText, tooLarge } from "./text-file.js";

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

export const readInputFile = (file: string): string => readText(file, file, MAX_BYTES);

/** A file's text, or stdin's for `-`. */
export const readInput = async (file: string): Promise<string> => (file === "-" ? readStdin() : readInputFile(file));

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
