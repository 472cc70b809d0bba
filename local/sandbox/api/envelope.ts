import { randomUUID } from "node:crypto";
import type { Context } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";

/** Cloudflare's response to a call that it will not carry out. */
export class ApiRefusal extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly status: ContentfulStatusCode = 400,
  ) {
    super(message);
  }
}

export function refuse(code: number, message: string, status?: ContentfulStatusCode): never {
  throw new ApiRefusal(code, message, status);
}

export const newId = (): string => randomUUID().replaceAll("-", "");

export const now = (): string => new Date().toISOString();

export const success = (context: Context, result: unknown, more: object = {}): Response =>
  context.json({ success: true, errors: [], messages: [], result, ...more });

export const failure = (context: Context, { code, message, status }: ApiRefusal): Response =>
  context.json({ success: false, errors: [{ code, message }], messages: [], result: null }, status);

export const bodyOf = <T>(context: Context): Promise<T> =>
  context.req.json<T>().then(
    (body) => body ?? refuse(6007, "The request body is empty"),
    () => refuse(6007, "Malformed JSON in request body"),
  );

/** Small, so that a client that forgets to page is caught. */
const PAGE_SIZE = 20;

const pageSize = (context: Context): number => Math.min(Number(context.req.query("per_page")) || PAGE_SIZE, 50);

export function numberedPage(context: Context, all: unknown[]): Response {
  const size = pageSize(context);
  const page = Number(context.req.query("page")) || 1;
  const result = all.slice((page - 1) * size, page * size);
  const info = {
    page,
    per_page: size,
    count: result.length,
    total_count: all.length,
    total_pages: Math.ceil(all.length / size),
  };
  return success(context, result, { result_info: info });
}

export function cursorPage(context: Context, all: unknown[]): Response {
  const start = Number(context.req.query("cursor")) || 0;
  const end = start + pageSize(context);
  const next = end < all.length ? { cursor: String(end), cursors: { after: String(end) } } : {};
  return success(context, all.slice(start, end), { result_info: next });
}
