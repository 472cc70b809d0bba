/** The cookies in a file that a browser or a tool wrote. No message here may quote the file: it is a credential. */
import { InputError } from "../../policies/schema/problems.js";
import { isMap } from "../../policies/schema/values.js";
import { type Cookie, isSendable, pairsIn, readSetCookie } from "./cookie.js";

const KINDS = "Give a Cookie: line, a cookies.txt, a HAR file or a Playwright storage state.";

const listIn = (value: unknown): Record<string, unknown>[] => (Array.isArray(value) ? value.filter(isMap) : []);

const fieldsOf = (value: unknown): Record<string, unknown> => (isMap(value) ? value : {});

/** Tools write 0 or -1 for a cookie that lasts as long as the browser, and some count milliseconds. */
function expiry(written: unknown): number | undefined {
  const time = Number(written);
  if (!(time > 0)) return undefined;
  return time > 1e11 ? time : time * 1000;
}

const domainOf = (written: string): Pick<Cookie, "domain" | "withSubdomains"> => ({
  domain: written.toLowerCase().replace(/^\.|:\d+$/g, ""),
  withSubdomains: written.startsWith("."),
});

/** Playwright's list, which the exports of Puppeteer and of browser extensions resemble. */
function storedCookies(list: unknown[], file: string): Cookie[] {
  return list.map((item, index) => {
    const { name, value, domain, path, secure, expires, expirationDate, expiry: until } = fieldsOf(item);
    if (typeof name !== "string" || !(typeof value === "string" || typeof value === "number"))
      throw new InputError(`${file}: cookie ${index + 1} lacks a name or a value. Export the cookies again.`);
    return {
      name,
      value: String(value),
      ...(typeof domain === "string" && domain && domainOf(domain)),
      path: typeof path === "string" ? path : "/",
      isSecure: String(secure).toLowerCase() === "true",
      expires: expiry(expires ?? expirationDate ?? until),
    };
  });
}

const headerValues = (message: Record<string, unknown>, wanted: string): string[] =>
  listIn(message.headers).flatMap(({ name, value }) =>
    String(name).toLowerCase() === wanted && typeof value === "string" ? value.split("\n") : [],
  );

const listedPairs = (message: Record<string, unknown>): string[] =>
  listIn(message.cookies).map(({ name, value }) => `${name}=${value ?? ""}`);

/** Each host's cookies as the recording left them, so that one which ends with the login counts too. */
function recordedCookies(entries: Record<string, unknown>[], file: string): Cookie[] {
  const started = ({ startedDateTime }: Record<string, unknown>): number => Date.parse(String(startedDateTime)) || 0;
  const jar = new Map<string, Cookie>();
  for (const entry of entries.toSorted((a, b) => started(a) - started(b))) {
    const [request, response] = [fieldsOf(entry.request), fieldsOf(entry.response)];
    if (!URL.canParse(String(request.url))) continue;
    const { hostname: domain, protocol } = new URL(String(request.url));
    const either = (message: Record<string, unknown>, name: string): string[] =>
      headerValues(message, name).length ? headerValues(message, name) : listedPairs(message);
    for (const cookie of [
      ...either(request, "cookie").flatMap(pairsIn),
      ...either(response, "set-cookie").flatMap((line) => readSetCookie(line) ?? []),
    ])
      jar.set(`${domain} ${cookie.name}`, { ...cookie, domain, isSecure: protocol === "https:" });
  }
  if (jar.size) return [...jar.values()];
  throw new InputError(
    `${file} is a HAR file without cookies. Chrome and Edge leave them out unless you export "with sensitive data".`,
  );
}

function jsonCookies(text: string, file: string): Cookie[] {
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (error) {
    const position = /position (\d+)$/.exec((error as Error).message.replace(/ \(line.*\)$/, ""))?.[1];
    const line = position ? `:${text.slice(0, Number(position)).split("\n").length}` : "";
    throw new InputError(`${file}${line}  This is not valid JSON. It may be cut off: export it again.`);
  }
  const { log, cookies = data } = fieldsOf(data);
  if (isMap(log)) return recordedCookies(listIn(log.entries), file);
  if (Array.isArray(cookies)) return storedCookies(cookies, file);
  throw new InputError(`${file} is JSON with neither "cookies" nor "log". ${KINDS}`);
}

// Editors turn the tabs into spaces, and drop the one before an empty value. The expiry or the name may be empty.
const TABLE_ROW =
  /^(?:#HttpOnly_)?([^\s#]\S*)\s+(TRUE|FALSE)\s+(\/\S*)\s+(TRUE|FALSE)\s+(?:(-?[\d.]+)\s+?|(?<=\t\t))(\S+|(?<=\t)(?=\t))(?:\s+([^\t]*))?$/i;

const isComment = (line: string): boolean => !line || /^#(?!HttpOnly_)/i.test(line);

function tableCookies(lines: string[], file: string): Cookie[] {
  return lines.flatMap((line, index) => {
    if (isComment(line)) return [];
    const [, domain, subdomains, path = "/", secure, expires, name, value = ""] = TABLE_ROW.exec(line) ?? [];
    if (!domain || name === undefined)
      throw new InputError(
        `${file}:${index + 1}  This is not a line of a cookies.txt, which has seven fields: domain, TRUE or FALSE, path, TRUE or FALSE, expiry in seconds, name and value. Export the file again.`,
      );
    const withSubdomains = subdomains?.toUpperCase() === "TRUE";
    const isSecure = secure?.toUpperCase() === "TRUE";
    return [{ name, value, ...domainOf(domain), withSubdomains, path, isSecure, expires: expiry(expires) }];
  });
}

/** The header alone or among others, with its value on the next line, or inside "Copy as cURL" or "Copy as fetch". */
const HEADER_FORMS = [
  /(?:-H|--header)[ \t]+\$?(["'])cookie:[ \t]*(?<pairs>.*?)\1(?=\s|$)/gim,
  /(?<=\s)(?:-b|--cookie)[ \t]+\$?(["'])(?<pairs>.*?)\1(?=\s|$)/gm,
  /^(["'])cookie(?:\1:|:)[ \t]*["']?(?<pairs>.*)\1,?$/gim,
  /^(?:> )?cookie(?:[ \t]*:\s*|\s+)(?<pairs>[^\s=].*(?:(?<=;)\n[^\s=:]+=.*)*)$/gim,
];

function headerCookies(lines: string[], file: string): Cookie[] {
  const text = lines.filter((line) => !isComment(line)).join("\n");
  const written = HEADER_FORMS.map((form) => [...text.matchAll(form)].map(({ groups }) => groups?.pairs ?? "")).find(
    (found) => found.length,
  );
  if (written) return written.flatMap(pairsIn);
  // "Copy value" gives the pairs without the header's name.
  const bare = text.replace(/^(["'])(.*)\1$/, "$2").split("\n");
  if (bare.every((line) => /^[^\s=:;]+=/.test(line))) return bare.flatMap(pairsIn);
  if (/^set-cookie:/im.test(text))
    throw new InputError(`${file} has a response's Set-Cookie. Copy the Cookie header of a later request.`);
  throw new InputError(`${file} holds no cookies. ${KINDS}`);
}

export function cookiesIn(text: string, file: string): Cookie[] {
  const isJson = /^\s*[[{]/.test(text);
  const lines = isJson ? [] : text.split("\n").map((line) => line.trim());
  const isTable = lines.some((line) => TABLE_ROW.test(line) || /^# (Netscape )?HTTP Cookie File/i.test(line));
  const cookies = isJson ? jsonCookies(text, file) : (isTable ? tableCookies : headerCookies)(lines, file);
  if (!cookies.length) throw new InputError(`${file} holds no cookies. Log in, and save it again.`);
  return cookies.filter(({ name }) => name);
}

/** Only for the cookies that will be sent, since another site's do not matter. */
export function assertSendable(cookies: Cookie[], file: string): void {
  const index = cookies.findIndex((cookie) => !isSendable(cookie));
  if (index < 0) return;
  const cause = cookies[index]?.value.includes("…")
    ? 'was shortened with "…" by the browser. Copy it from the raw headers'
    : "holds a character that no Cookie header can. Copy it again";
  throw new InputError(`${file}: cookie ${index + 1} of this site ${cause}.`);
}
