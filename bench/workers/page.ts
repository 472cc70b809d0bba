export const PAGE: Uint8Array = new Uint8Array(20 * 1024).fill(97);
export const PAGE_HEADERS = { "content-type": "text/html", "cache-control": "public, max-age=3600" };
