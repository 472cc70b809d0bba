import { describe, expect, test } from "vitest";
import { route, useSite } from "../../test/support/site.js";

describe("cors", () => {
  const site = useSite((origin) => ({
    routes: [
      route("files", "static", {
        key: { origin: false },
        cors: { origins: ["https://*.example.net"], headers: "x-client", maxAge: "1m" },
      }),
      route("gated", "static", { cors: { origins: "*" }, auth: { endpoint: { url: `${origin.url}/may` } } }),
    ],
  }));
  const preflight = (path, origin) =>
    site.get(path, { origin, "access-control-request-method": "GET" }, { method: "OPTIONS" });

  test("a preflight is handled without the origin, and before edge authentication", async () => {
    expect(await preflight("/files/a", "https://app.example.net")).toMatchObject({
      status: 204,
      headers: {
        "access-control-allow-origin": "https://app.example.net",
        "access-control-allow-headers": expect.stringMatching(/range.*x-client/),
        "access-control-max-age": "60",
      },
    });
    expect((await preflight("/files/a", "https://example.org")).headers).not.toHaveProperty(
      "access-control-allow-origin",
    );
    expect((await preflight("/gated/a", "https://example.org")).headers["access-control-allow-headers"]).toContain(
      "authorization",
    );
    site.origin.on("/may", { status: 401 });
    expect((await site.get("/gated/a", { origin: "https://example.org" })).status).toBe(401);
  });

  test("one cache entry gets the CORS headers of each site that asks", async () => {
    const path = site.page("/files", {});
    const seen = [];
    for (const origin of ["https://a.example.net", "https://b.example.net", "https://example.org"]) {
      const { cache, headers } = await site.get(path, { origin });
      seen.push([cache, headers["access-control-allow-origin"], headers.vary]);
    }
    expect(seen).toEqual([
      ["MISS", "https://a.example.net", "origin"],
      ["HIT", "https://b.example.net", "origin"],
      ["HIT", undefined, "origin"],
    ]);
  });
});
