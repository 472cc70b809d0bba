import { TRACKING_PARAMETERS } from "../../policies/decision/key.js";

const UTM =
  "source medium campaign term content id name reader referrer brand source_platform creative_format marketing_tactic";

/** A rule cannot say `utm_*`, so it lists the names that analytics tools define. */
export const TRACKING_NAMES: string[] = TRACKING_PARAMETERS.flatMap((name) =>
  name === "utm_*" ? UTM.split(" ").map((rest) => `utm_${rest}`) : name,
);
