/** workers.dev: the account's name there, and which scripts are served on it. It is remembered, and nothing is served. */
import { type Context, Hono } from "hono";
import type { Account, StoredScript } from "./account.js";
import { bodyOf, refuse, success } from "./envelope.js";
import { scriptNamed } from "./workers.js";

/** Below /accounts/ID/workers. */
export function subdomainRoutes(account: Account): Hono {
  const ofAccount = (context: Context): Response =>
    success(context, {
      subdomain: account.subdomain ?? refuse(10007, "This account has no workers.dev subdomain", 404),
    });

  function setOfScript(context: Context, subdomain: StoredScript["subdomain"]): Response {
    scriptNamed(context, account).subdomain = subdomain;
    return success(context, subdomain);
  }

  return new Hono()
    .get("/subdomain", ofAccount)
    .put("/subdomain", async (context) => {
      const { subdomain } = await bodyOf<{ subdomain?: string }>(context);
      account.subdomain = subdomain || refuse(10031, "Give a subdomain");
      return ofAccount(context);
    })
    .delete("/subdomain", (context) => {
      account.subdomain = undefined;
      return context.body(null, 204);
    })
    .get("/scripts/:name/subdomain", (context) => success(context, scriptNamed(context, account).subdomain))
    .post("/scripts/:name/subdomain", async (context) => {
      const { enabled, previews_enabled } = await bodyOf<Partial<StoredScript["subdomain"]>>(context);
      if (typeof enabled !== "boolean") refuse(10026, "enabled must be true or false");
      const before = scriptNamed(context, account).subdomain;
      return setOfScript(context, { enabled, previews_enabled: previews_enabled ?? before.previews_enabled });
    })
    .delete("/scripts/:name/subdomain", (context) => setOfScript(context, { enabled: false, previews_enabled: false }));
}
