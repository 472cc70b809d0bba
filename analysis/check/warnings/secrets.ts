/** Credentials where others can read them. No message repeats one. */
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

type SentHeaders = NonNullable<NonNullable<Route["origin"]>["headers"]>;

const SECRET_NAME = /authorization$|(^|[-_])(auth|(api|access)?key|token|secret|password|credentials?)$|origin-verify/i;
const SECRET_VALUE = /^(bearer|basic) (?!realm=)\S|^(sk_(live|test)_|gh[pos]_|xox[bp]-|AKIA|eyJ)\w/i;

const isWrittenSecret = (name: string, value: unknown): boolean =>
  typeof value === "string" &&
  (SECRET_VALUE.test(value) || (SECRET_NAME.test(name) && !/(surrogate|cache|idempotency)-key$/.test(name)));

/** What proves to an origin who asks, in a form to compare. */
export const credentialsOf = (headers: SentHeaders = {}): string[] =>
  Object.entries(headers).flatMap(([name, value]) =>
    typeof value !== "string" || isWrittenSecret(name, value) ? JSON.stringify(value) : [],
  );

function writtenOut(route: Route): Warning[] {
  const { origin, responseHeaders, auth } = route;
  const warn = (option: string, message: string): Warning => onRoute("secret-in-policy", route, option, message);
  const readers = "so the repository and the Worker's bundle hold it";
  const parameters = auth?.endpoint ? [...new URL(auth.endpoint.url).searchParams] : [];
  return [
    ...Object.entries(origin?.headers ?? {}).flatMap(([name, value]) =>
      isWrittenSecret(name, typeof value === "string" ? value : undefined) ||
      (typeof value !== "string" && SECRET_VALUE.test(value.secret))
        ? warn(
            "origin.headers",
            `has the value of ${name} written out, ${readers}. Write { secret: NAME }, and run pulumi config set --secret NAME.`,
          )
        : [],
    ),
    ...Object.entries(responseHeaders).flatMap(([name, value]) =>
      isWrittenSecret(name, value)
        ? warn(
            "responseHeaders",
            `sends ${name} to every visitor. If it is for the origin, move it to origin.headers as { secret: NAME }.`,
          )
        : [],
    ),
    ...parameters.flatMap(([name, value]) =>
      isWrittenSecret(name, value)
        ? warn(
            "auth.endpoint.url",
            `has ${name} in its endpoint's URL, ${readers}. Remove it: the endpoint gets the visitor's credential.`,
          )
        : [],
    ),
  ];
}

function inTheClear(route: Route, { signedIn }: Policy): Warning[] {
  const { url, headers } = route.origin ?? {};
  if (!url?.startsWith("http:") || ["localhost", "127.0.0.1", "[::1]"].includes(new URL(url).hostname)) return [];
  const sent = credentialsOf(headers).length
    ? "a secret"
    : (signedIn.cookies.length || route.auth) && "its visitors' logins";
  const message = `sends ${sent} to ${url} unencrypted. Use ${url.replace("http:", "https:")}.`;
  return sent ? [onRoute("secret-over-http", route, "origin.url", message)] : [];
}

export const secretWarnings = ({ policy }: CheckedPolicy): Warning[] =>
  policy.routes.flatMap((route) => [...writtenOut(route), ...inTheClear(route, policy)]);
