/** The endpoint of edge authentication has another port in each run. */
export const withAuthEndpoint = (policy, url) => JSON.parse(JSON.stringify(policy).replaceAll("$GATE", url));
