export const DAY = 86_400;
export const YEAR = 365 * DAY;

/** As a TTL: never stored. A TTL of 0 is stored, but revalidated on every request. */
export const NO_STORE = -1;
