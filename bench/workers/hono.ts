import { Hono } from "hono";
import { cache } from "hono/cache";

export default new Hono().get("*", cache({ cacheName: "bench" }), (context) => fetch(context.req.raw));
