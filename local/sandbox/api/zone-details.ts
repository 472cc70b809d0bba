/** What the API says of the zone itself. Only Cloud Connector changes how the local zone serves. */
import { Hono } from "hono";
import { PLAN_LIMITS } from "../../../cloudflare/plans.js";
import type { Account } from "./account.js";
import { bodyOf, newId, numberedPage, success } from "./envelope.js";

/** Below /zones. */
export function zoneRoutes(account: Account): Hono {
  const { zone } = account;
  const accessApplications: object[] = [];
  let managedHeaders: object = { managed_request_headers: [], managed_response_headers: [] };
  const records: { name?: string }[] = [];
  const pageRules: object[] = [];
  let normalisation: object = { type: "rfc3986", scope: "incoming" };
  const details = (id: string, name = "example.com"): object => ({
    id,
    name,
    status: "active",
    account: { id: "sandbox" },
    plan: { legacy_id: zone.plan, name: PLAN_LIMITS[zone.plan].title },
  });
  const added = <T extends object>(list: T[], item: T): T => {
    list.push({ id: newId(), ...item });
    return list.at(-1) as T;
  };

  return new Hono()
    .get("/", (context) => numberedPage(context, [details("sandbox", context.req.query("name"))]))
    .get("/:zone", (context) => success(context, details(context.req.param("zone"))))
    .get("/:zone/dns_records", (context) => {
      const name = context.req.query("name") ?? context.req.query("name.exact");
      // The zone serves any host, so until records are made every host counts as proxied.
      if (name && !records.length)
        return numberedPage(context, [{ id: newId(), name, type: "A", content: "192.0.2.1", proxied: true }]);
      const found = records.filter((record) => !name || record.name === name);
      return numberedPage(context, found);
    })
    .post("/:zone/dns_records", async (context) => success(context, added(records, await bodyOf(context))))
    .get("/:zone/pagerules", (context) => success(context, pageRules))
    .post("/:zone/pagerules", async (context) =>
      success(context, added(pageRules, { status: "disabled", priority: 1, ...(await bodyOf<object>(context)) })),
    )
    .get("/:zone/cloud_connector/rules", (context) => success(context, account.connectorRules))
    .put("/:zone/cloud_connector/rules", async (context) => {
      account.connectorRules = await bodyOf(context);
      await account.publish();
      return success(context, account.connectorRules);
    })
    .get("/:zone/access/apps", (context) => numberedPage(context, accessApplications))
    .post("/:zone/access/apps", async (context) => success(context, added(accessApplications, await bodyOf(context))))
    .get("/:zone/managed_headers", (context) => success(context, managedHeaders))
    .patch("/:zone/managed_headers", async (context) => {
      managedHeaders = { ...managedHeaders, ...(await bodyOf<object>(context)) };
      return success(context, managedHeaders);
    })
    .get("/:zone/url_normalization", (context) => success(context, normalisation))
    .put("/:zone/url_normalization", async (context) => {
      normalisation = await bodyOf(context);
      return success(context, normalisation);
    });
}
