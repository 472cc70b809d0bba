import type { Auth } from "../../../policies/decision/features.js";
import type { Exchange } from "../../exchange.js";
import { plainText } from "../../http/plain-text.js";

/** A Response refuses the visitor. `refetch` lets them in, and skips the cached response. */
export type Admission = "allow" | "refetch" | Response;

/** The values of the header and cookie that `auth` names, where the visitor sent them. */
export interface Presented {
  header?: string;
  cookie?: string;
}

export interface Checker {
  /** May throw, which refuses the visitor. */
  check(presented: Presented, exchange: Exchange): Promise<Admission>;
  /** Whether a check takes long enough to look in the cache meanwhile. */
  slow?: boolean;
}

/** Undefined for another kind of authentication. */
export type CheckerFactory = (auth: Auth) => Checker | undefined;

export const unauthorised = (): Response => plainText(401, "Sign in to see this", { "www-authenticate": "Bearer" });

export const unavailable = (): Response => plainText(503, "Access cannot be checked now", { "retry-after": "5" });
