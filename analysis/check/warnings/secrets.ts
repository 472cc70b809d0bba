/** Credentials where others can read them. No message repeats one. */
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

type OriginHeaders = NonNullable<NonNullable<Route["origin"]>["headers"]>;

const SECRET_NAME = /authorization$|(^|[-_])(auth|(api|access)?key|token|secret|password|credentials?)$|origin-verify/i;
const SECRET_VALUE = /^(bearer|basic) (?!realm=)\S|^(sk_(live|test)_|gh[pos]_|xox[bp]-|AKIA|eyJ)\w/i;

const isWrittenSecret = (name: string, value: unknown): boolean =>
  typeof value === "string" &&
  (SECRET_VALUE.test(value) || (SECRET_NAME.test(name) && !/(surrogate|cache|idempotency)-key$/.test(name)));

/** The credentials that are sent to an origin, in a comparable form. */
export const credentialsOf = (headers: OriginHeaders = {}): string[] =>
  Object.entries(headers).flatMap(([name, value]) =>
    typeof value !== "string" || isWrittenSecret(name, value) ? JSON.stringify(value) : [],
  );

function writtenOut(route: Route): Warning[] {
  const { origin, responseHeaders, auth } = route;
  const warn = (option: string, message: string): Warning => onRoute("secret-in-policy", route, option, message);
  const exposed = "so it is in the repository and in the Worker's bundle";
  const parameters = auth?.endpoint ? [...new URL(auth.endpoint.url).searchParams] : [];
  return [
    ...Object.entries(origin?.headers ?? {}).flatMap(([name, value]) => {
      const isSecret = typeof value === "string" ? isWrittenSecret(name, value) : SECRET_VALUE.test(value.secret);
      const message = `has the value of ${name} in plain text, ${exposed}. Write { secret: NAME }, and run pulumi config set --secret NAME.`;
      return isSecret ? warn("origin.headers", message) : [];
    }),
    ...Object.entries(responseHeaders).flatMap(([name, value]) => {
      const message = `sends ${name} to every visitor. If it is for the origin, move it to origin.headers as { secret: NAME }.`;
      return isWrittenSecret(name, value) ? warn("responseHeaders", message) : [];
    }),
    ...parameters.flatMap(([name, value]) => {
      const message = `has ${name} in its endpoint's URL, ${exposed}. Remove it: the endpoint gets the visitor's credential.`;
      return isWrittenSecret(name, value) ? warn("auth.endpoint.url", message) : [];
    }),
  ];
}

function inTheClear(route: Route, { signedIn }: Policy): Warning[] {
  const { url, headers } = route.origin ?? {};
  if (!url?.startsWith("http:") || ["localhost", "127.0.0.1", "[::1]"].includes(new URL(url).hostname)) return [];
  const sent = credentialsOf(headers).length
    ? "a secret"
    : (signedIn.cookies.length || route.auth) && "its users' login credentials";
  const message = `sends ${sent} to ${url} unencrypted. Use ${url.replace("http:", "https:")}.`;
  return sent ? [onRoute("secret-over-http", route, "origin.url", message)] : [];
}

export const secretWarnings = ({ policy }: CheckedPolicy): Warning[] =>
  policy.routes.flatMap((route) => [...writtenOut(route), ...inTheClear(route, policy)]);
