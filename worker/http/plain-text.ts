/** An answer of the Worker's own, which no cache may keep. */
export const plainText = (status: number, text: string, headers: Record<string, string> = {}): Response =>
  new Response(`${text}\n`, { status, headers: { "cache-control": "no-store", ...headers } });
