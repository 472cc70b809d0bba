/** A response of the Worker's own, which no cache may store. */
export const plainText = (status: number, text: string, headers: Record<string, string> = {}): Response =>
  new Response(`${text}\n`, { status, headers: { "cache-control": "no-store", ...headers } });
