import { createRemoteJWKSet } from "jose/jwks/remote";
import { jwtVerify } from "jose/jwt/verify";
import { type CheckerFactory, unauthorised } from "./checker.js";

/** An unknown key id makes the keys be fetched again, and no visitor may cause that more often. */
const REFETCH_KEYS_MS = 3000;
/** How long a withdrawn key is still accepted. */
const KEEP_KEYS_MS = 300_000;
const CLOCK_SKEW_SECONDS = 5;

/** Errors that are the token's fault. Any other is the key server's. */
const BAD_TOKEN = /^ERR_(JWT_|JWS_|JOSE_(ALG|NOT_SUPPORTED)|JWKS_(NO|MULTIPLE)_MATCHING)/;

export const jwtChecker: CheckerFactory = ({ jwt }) => {
  if (!jwt) return undefined;
  const { jwks, ...claims } = jwt;
  const keys = createRemoteJWKSet(new URL(jwks), { cooldownDuration: REFETCH_KEYS_MS, cacheMaxAge: KEEP_KEYS_MS });
  const options = { ...claims, requiredClaims: ["exp"], clockTolerance: CLOCK_SKEW_SECONDS };
  return {
    async check({ header, cookie }) {
      const token = header?.replace(/^bearer\s+/i, "") ?? cookie;
      if (!token) return unauthorised();
      try {
        await jwtVerify(token, keys, options);
        return "allow";
      } catch (error) {
        if (BAD_TOKEN.test((error as { code?: string }).code ?? "")) return unauthorised();
        throw error;
      }
    },
  };
};
