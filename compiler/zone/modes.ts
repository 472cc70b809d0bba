export const OWNERSHIPS = ["own", "adopt", "share"] as const;
export type Ownership = (typeof OWNERSHIPS)[number];
