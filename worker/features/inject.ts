import { edited, type Feature, withHeaders } from "./feature.js";

/** These describe the origin's bytes. A validator would also keep an old snippet alive in browsers. */
const OUTDATED = ["content-length", "content-encoding", "etag", "last-modified", "accept-ranges"];

/** Appends to a page's head and body as it streams out. The cache entry stays the origin's, so a change needs no purge. */
export const inject: Feature = (next) => async (exchange, decision) => {
  const snippets = decision.route?.inject;
  if (!snippets) return next(exchange, decision);
  // The runtime has no stream that decodes Brotli.
  const response = await next(withHeaders(exchange, { "accept-encoding": "gzip" }), decision);
  const { status, headers, body } = response;
  const encoding = headers.get("content-encoding")?.toLowerCase() ?? "identity";
  const isPage = status === 200 && /^text\/html/i.test(headers.get("content-type") ?? "");
  if (!isPage || (encoding !== "gzip" && encoding !== "identity")) return response;

  const decoded = encoding === "gzip" ? body?.pipeThrough(new DecompressionStream("gzip")) : body;
  const page = edited(new Response(decoded, { headers }), (own) => {
    for (const name of OUTDATED) own.delete(name);
  });
  const rewriter = new HTMLRewriter();
  for (const [tag, html] of Object.entries(snippets)) {
    rewriter.on(tag, { element: (element) => void element.append(html, { html: true }) });
  }
  try {
    return rewriter.transform(page);
  } catch {
    // It refuses a charset that it does not know, before it reads anything.
    return page;
  }
};
