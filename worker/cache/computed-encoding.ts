/**
 * A computed response with a Content-Encoding may hold encoded bytes, or plain ones for the runtime to encode, as one
 * from `fetch` does. A Response does not say which, so its first bytes must.
 */
import { peek } from "../http/streams.js";

const LOOKED_AT = 256;
/** PNG, JPEG, GIF, WebP, PDF, ZIP, WebAssembly, fonts, icons, and the boxes of MP4 and AVIF. */
const KNOWN_FILE = /^(\x89PNG|\xff\xd8\xff|GIF8|RIFF|%PDF|PK..|.asm|OTTO|wOF[F2]|.{4}ftyp)/s;
const KNOWN_NUMBERS = ["0,1,0,0", "0,0,1,0"];

const isControl = (byte: number): boolean => byte < 9 || (byte > 13 && byte < 32);

/** Brotli has no signature, so it is what is neither text nor a file of a known kind. */
function isBrotli(start: Uint8Array): boolean {
  const isKnown =
    KNOWN_FILE.test(String.fromCharCode(...start.subarray(0, 8))) ||
    KNOWN_NUMBERS.includes(start.subarray(0, 4).join());
  return !isKnown && start.subarray(0, LOOKED_AT).some(isControl);
}

/** The same response, with a Content-Encoding only if its bytes have that encoding. */
export async function withTrueEncoding(computed: Response): Promise<Response> {
  const { status, statusText, headers } = computed;
  const encoding = headers.get("content-encoding")?.trim().toLowerCase();
  // The runtime neither encodes nor decodes any other.
  if (!computed.body || (encoding !== "gzip" && encoding !== "br")) return computed;
  const needed = encoding === "gzip" ? 2 : LOOKED_AT;
  const { start, body } = await peek(computed.body, undefined, ({ length }) => length >= needed);
  const response = new Response(body, { status, statusText, headers, encodeBody: "manual" });
  if (encoding === "gzip" ? start[0] === 0x1f && start[1] === 0x8b : isBrotli(start)) return response;
  for (const name of ["content-encoding", "content-length"]) response.headers.delete(name);
  return response;
}
