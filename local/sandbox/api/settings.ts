import { type Context, Hono } from "hono";
import { planFeatures } from "../../../policies/decision/capabilities.js";
import type { Account } from "./account.js";
import { bodyOf, now, refuse, success } from "./envelope.js";

const SMART = "/cache/tiered_cache_smart_topology_enable";
const REGIONAL = "/cache/regional_tiered_cache";
const IDS: Record<string, string> = {
  "/argo/tiered_caching": "tiered_caching",
  [SMART]: "tiered_cache_smart_topology_enable",
  [REGIONAL]: "tc_regional",
  "/cache/cache_reserve": "cache_reserve",
};

/** The zone-wide switches, below /zones/ID. They are remembered, and have no effect on a single data centre. */
export function settingRoutes({ settings, zone }: Account): Hono {
  const app = new Hono();
  for (const [path, id] of Object.entries(IDS)) {
    const show = (context: Context): Response =>
      success(context, {
        id,
        editable: true,
        value: "off",
        modified_on: "2020-01-01T00:00:00Z",
        ...settings.get(path),
      });
    // The provider creates the smart topology with POST, and changes it with PATCH.
    app.get(path, show).on(path === SMART ? ["POST", "PATCH"] : ["PATCH"], path, async (context) => {
      const { value } = await bodyOf<{ value?: string }>(context);
      if (value !== "on" && value !== "off") refuse(1007, "Invalid value for zone setting");
      if (path === REGIONAL && !planFeatures(zone.plan).regionalTieredCache)
        refuse(1135, "This zone setting is not available for your plan type", 403);
      settings.set(path, { value, modified_on: now() });
      return show(context);
    });
  }
  // The only one of them that can be deleted.
  return app.delete(SMART, (context) => {
    settings.delete(SMART);
    return success(context, { id: IDS[SMART], editable: true });
  });
}
