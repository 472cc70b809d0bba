/** An HTML page in place of a missing file can be labelled as that file. Only its first bytes tell. */
import {
  DISGUISED,
  isAssetPath,
  isEventStream,
  isFallbackPage,
  isMedia,
} from "../../policies/decision/storage/response.js";
import { ignore } from "../exchange.js";
import { contentLength } from "../http/range.js";
import { peek } from "../http/streams.js";

const LOOKED_AT = 1024;
/** A larger body is no error page, and need not pass through JavaScript. */
const LARGEST_PAGE = 2 * 2 ** 20;
const PAGE = /^<(!doctype\s+html|html|head|body)[\s>]/i;

async function gunzipped(start: Uint8Array): Promise<Uint8Array | undefined> {
  const { readable, writable } = new DecompressionStream("gzip");
  const writer = writable.getWriter();
  // The read comes first, since closing a stream that was cut short drops what it holds.
  const read = readable.getReader().read();
  writer
    .write(start)
    .then(() => writer.close())
    .catch(ignore);
  return (await read.catch(ignore))?.value;
}

/** The text after any white space and comments. */
async function firstWords(start: Uint8Array, isGzip: boolean): Promise<string> {
  const bytes = isGzip ? await gunzipped(start.subarray(0, LOOKED_AT)) : start;
  return new TextDecoder().decode(bytes?.subarray(0, LOOKED_AT)).replace(/^(\s|<!--.*?-->)*/s, "");
}

/** The response, marked if it is such a page. The runtime cannot look into Brotli. */
export async function flagDisguisedPage(path: string, response: Response): Promise<Response> {
  const { status, statusText, headers } = response;
  const [size, encoding] = [contentLength(headers), headers.get("content-encoding")?.toLowerCase() ?? "identity"];
  const fromStart = status === 200 || (status === 206 && /^bytes 0-/i.test(headers.get("content-range") ?? ""));
  const isFile = (isAssetPath(path) || isMedia(headers)) && !isFallbackPage(path, status, headers);
  const isLegible = (encoding === "gzip" || encoding === "identity") && (size ?? 0) <= LARGEST_PAGE;
  if (!response.body || !fromStart || !isFile || !isLegible || isEventStream(headers)) return response;

  let words = "";
  const { body } = await peek(response.body, size, async (start) => {
    words = await firstWords(start, encoding === "gzip");
    return start.length >= LOOKED_AT || !/^(<!--|<.{0,15}$|$)/s.test(words);
  });
  const again = new Response(body, { status, statusText, headers, encodeBody: "manual" });
  if (PAGE.test(words)) again.headers.set(DISGUISED, "1");
  return again;
}
