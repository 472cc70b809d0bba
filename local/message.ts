/** HTTP messages inside the local zone. Bodies stay as the sender encoded them, which `fetch` would not allow. */
import { request as httpRequest, type IncomingMessage, type RequestOptions, type ServerResponse } from "node:http";
import { request as httpsRequest } from "node:https";
import { type Duplex, pipeline, Readable } from "node:stream";
import type { RuleInput } from "../cloudflare/rules-language/vocabulary.js";
import { endToEnd } from "../worker/http/hop-by-hop.js";

/** The `cf` options of a Worker's `fetch`. */
export interface FetchOptions {
  cacheEverything?: boolean;
  cacheLevel?: string;
  cacheKey?: string;
  cacheTags?: string[];
  cacheTtl?: number;
  cacheTtlByStatus?: Record<string, number>;
}

export interface ZoneRequest extends RuleInput {
  /** The path and query as they were sent. By default Cloudflare does not normalise towards the origin. */
  target: string;
  body?: Readable;
  cf?: FetchOptions;
  /** The Cookie header that a rule has removed. */
  removedCookie?: string;
  /** Aborted when the sender hangs up. */
  signal?: AbortSignal;
}

export interface ZoneResponse {
  status: number;
  statusText?: string;
  headers: Headers;
  body: Readable | Buffer;
  /** The connection, after a 101. */
  socket?: Duplex;
}

export type Handler = (request: ZoneRequest) => Promise<ZoneResponse>;

export function headersOf({ rawHeaders }: IncomingMessage): Headers {
  const headers = new Headers();
  for (let index = 0; index < rawHeaders.length; index += 2)
    headers.append(rawHeaders[index] as string, rawHeaders[index + 1] as string);
  return headers;
}

/** As name, value, name, value. An upgrade keeps the two headers that ask for it. */
export function wireHeaders(headers: Headers, upgrading: boolean): string[] {
  const upgrade = upgrading && headers.get("upgrade");
  return [...endToEnd(headers).flat(), ...(upgrade ? ["connection", "upgrade", "upgrade", upgrade] : [])];
}

export const textResponse = (status: number, text: string): ZoneResponse => ({
  status,
  headers: new Headers({ "content-type": "text/plain; charset=utf-8", "cache-control": "private, no-store" }),
  body: Buffer.from(`${text}\n`),
});

export const streamOf = (body: ZoneResponse["body"]): Readable =>
  body instanceof Readable ? body : Readable.from([body]);

export function discardBody({ body }: ZoneResponse): void {
  if (body instanceof Readable) body.destroy();
}

const MAX_HEADER_BYTES = 128 * 1024;
// workerd names the host in the request line, and may leave the header out.
export const SERVER_OPTIONS = {
  maxHeaderSize: MAX_HEADER_BYTES,
  requestTimeout: 0,
  keepAliveTimeout: 0,
  requireHostHeader: false,
};

/** Sends a request to a server, with `path` in its first line. Rejects when no response arrives. */
export function exchange(server: URL, path: string, request: ZoneRequest): Promise<ZoneResponse> {
  const { method, headers, body, signal } = request;
  const chunked = body && !headers.has("content-length") ? ["transfer-encoding", "chunked"] : [];
  const options: RequestOptions = {
    method,
    path,
    headers: [...wireHeaders(headers, true), ...chunked],
    signal,
    maxHeaderSize: MAX_HEADER_BYTES,
    // A new connection each time: a kept one can be closed just as it is reused, which would look like a dead origin.
    agent: false,
  };
  return new Promise((resolve, reject) => {
    const received = (message: IncomingMessage, socket?: Duplex): void => {
      // Whoever reads the body sees the error. Without a listener it would end the process.
      message.on("error", () => undefined);
      const { statusCode: status = 502, statusMessage: statusText } = message;
      resolve({ status, statusText, headers: headersOf(message), body: message, socket });
    };
    const outgoing =
      server.protocol === "https:"
        ? httpsRequest(server, { ...options, servername: server.hostname })
        : httpRequest(server, options);
    outgoing.on("error", reject).on("response", received);
    outgoing.on("upgrade", (message, socket, head) => {
      socket.unshift(head);
      received(message, socket);
    });
    if (body) body.on("error", (error) => outgoing.destroy(error)).pipe(outgoing);
    else outgoing.end();
  });
}

export function writeResponse(outgoing: ServerResponse, { status, statusText, headers, body }: ZoneResponse): void {
  outgoing.writeHead(status, statusText || undefined, wireHeaders(headers, false));
  if (!(body instanceof Readable)) {
    outgoing.end(body);
    return;
  }
  // Sends the headers now. flushHeaders would encode their bytes as UTF-8 a second time.
  outgoing.write(Buffer.alloc(0));
  // A failure destroys both ends, so that a cut-off body arrives cut off.
  pipeline(body, outgoing, () => undefined);
}
