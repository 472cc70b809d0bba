/** A gate's endpoint has another port in each run. */
export const withGate = (policy, url) => JSON.parse(JSON.stringify(policy).replaceAll("$GATE", url));
