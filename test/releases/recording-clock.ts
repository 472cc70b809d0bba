/**
 * Code to put before a Worker's own. It sets the Worker's clock back to a minute after the entries were stored, so
 * that they never expire. `values` are entries in base64, each of which holds the time of its fetch.
 */
export function recordingClock(values) {
  const times = values.flatMap((value) => /"requested":(\d+)/.exec(Buffer.from(value, "base64"))?.[1] ?? []);
  const offset = Date.now() - Math.max(...times) - 60_000;
  return `{ const now = Date.now; Date.now = () => now() - ${offset}; }\n`;
}
