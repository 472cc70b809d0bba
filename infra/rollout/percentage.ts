/** Cloudflare's smallest share is 0.01. */
const PERCENTAGE = /^\d{1,3}(\.\d{1,2})?$/;

/** Stack settings are text, so text is read too. */
export function rolloutProblem(rollout: number | string | undefined): string | undefined {
  if (rollout === undefined || (PERCENTAGE.test(String(rollout)) && Number(rollout) <= 100)) return undefined;
  return `rollout is "${rollout}". Give a number from 0 to 100, with at most two decimals and no % sign: 100 promotes the new Worker, and 0 rolls it back.`;
}
