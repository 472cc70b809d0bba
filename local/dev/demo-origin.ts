import { createServer } from "node:http";
import { extensionOf } from "../../policies/decision/url.js";
import { type Listening, listen } from "../server.js";

const TYPES: Record<string, string> = {
  js: "text/javascript",
  css: "text/css",
  svg: "image/svg+xml",
  txt: "text/plain",
};

/** A site that sends no cache headers and numbers its responses, so that a cache hit shows. */
export function startDemoOrigin(): Promise<Listening> {
  let renders = 0;
  return listen(
    createServer((request, response) => {
      const path = request.url?.split("?", 1)[0] ?? "/";
      const text = `render ${++renders} for ${/(^|;\s*)session=/.test(request.headers.cookie ?? "") ? "a logged-in user" : "an anonymous visitor"}`;
      const extension = extensionOf(path);
      if (path.startsWith("/api/"))
        response.setHeader("content-type", "application/json").end(JSON.stringify({ text }));
      else if (extension && extension !== "html")
        response.setHeader("content-type", TYPES[extension] ?? "application/octet-stream").end(`/* ${text} */`);
      else response.setHeader("content-type", "text/html").end(`<p>${text}</p>`);
    }),
  );
}
