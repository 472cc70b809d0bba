import { createHmac } from "node:crypto";

/** The names in Next.js's authentication guide, and in Better Auth. */
export const COOKIES = ["session", "better-auth.session_token"];

export const tokenFor = (user) => `${user}.${createHmac("sha256", process.env.SITE_SECRET).update(user).digest("hex")}`;

export function userOf(cookies) {
  const token = COOKIES.map((name) => cookies.get(name)?.value).find(Boolean) ?? "";
  const [user] = token.split(".");
  return token === tokenFor(user) ? user : undefined;
}
