import { rangeStillApplies } from "./conditional.js";

export interface ByteRange {
  offset: number;
  length: number;
}

export const UNSATISFIABLE = "unsatisfiable";

/** RFC 9110 section 14.1.2. Undefined means the whole body, which a request for several ranges also gets. */
export function parseRange(header: string | null, size: number): ByteRange | typeof UNSATISFIABLE | undefined {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)$/i.exec(header ?? "") ?? [];
  if (!first && !last) return undefined;
  if (first && last && Number(last) < Number(first)) return undefined;
  const offset = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(Number(last) + 1, size) : size;
  return offset < size ? { offset, length: end - offset } : UNSATISFIABLE;
}

/** The part of a whole 200 response that a request asks for. */
export function requestedRange(
  request: Headers,
  response: Headers,
  size: number | undefined,
): ReturnType<typeof parseRange> {
  const header = request.get("range");
  // Cloudflare may decode for the visitor, and a slice of compressed bytes cannot be decoded.
  if (header === null || size === undefined || response.has("content-encoding")) return undefined;
  return rangeStillApplies(request, response) ? parseRange(header, size) : undefined;
}

export const contentRange = (range: ByteRange | typeof UNSATISFIABLE, size: number): string =>
  range === UNSATISFIABLE ? `bytes */${size}` : `bytes ${range.offset}-${range.offset + range.length - 1}/${size}`;

/** What a 206 holds, and of how much. */
export function parseContentRange(header: string | null): (ByteRange & { size: number }) | undefined {
  const parts = /^bytes (\d+)-(\d+)\/(\d+)$/i.exec(header ?? "");
  if (!parts) return undefined;
  const [offset = 0, last = 0, size = 0] = parts.slice(1).map(Number);
  return { offset, length: last - offset + 1, size };
}

export function contentLength(headers: Headers): number | undefined {
  const length = headers.get("content-length") ?? "";
  return /^\d+$/.test(length) ? Number(length) : undefined;
}
