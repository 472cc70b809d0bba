/**
 * Most configurations get their domain from outside: a variable without a default, or a secret. Where all that is
 * missing is the end of the rules' hosts, and only one domain makes a rule name a host of the site, that is its value.
 */
import { type FoundRules, together } from "../found-rules.js";
import { UnknownError, USE_TERRAFORM_SHOW } from "../unknown.js";
import type { Value } from "./values.js";

const PLACEHOLDER = "stand-in.invalid";
const IN_URL = /^(?:[a-z*]+:\/\/)?([\w*.-]*)stand-in\.invalid\.?(?:[/*]|$)/;
const HOST_TEST = /\bhttp\.(?:host|request\.full_uri)\s*(?:,|[a-z =!]+)\s*(?:\{[^}]*\}|r?"[^"]*")/g;
const PUBLIC_SUFFIX = /^(?:\w+|(?:ac|co|com|edu|gov|net|org)\.\w\w)$/;

const count = (text: string): number => text.split(PLACEHOLDER).length - 1;

/** The text before the domain in each host. Empty if the value is also used for something else. */
function prefixes({ cache, page }: FoundRules): string[] {
  const rules = cache.filter(({ action }) => action === "set_cache_settings");
  const compared = rules.flatMap(({ expression }) => expression.match(HOST_TEST) ?? []);
  const urls = [...compared.flatMap((test) => test.split('"')), ...page.map(({ target }) => target)];
  const found = urls.flatMap((url) => IN_URL.exec(url)?.[1] ?? []);
  const uses = [
    ...rules.map(({ expression, action_parameters }) => [expression, action_parameters]),
    ...page.map(({ target }) => target),
  ];
  return found.length === count(JSON.stringify(uses)) ? found : [];
}

/** `www.example.com` is not taken for a domain, since `example.com` would be as good a guess. */
function domainsOf(host: string): string[] {
  const ends = host.split(".").map((_label, index, labels) => labels.slice(index).join("."));
  const domains = ends.filter((end) => !PUBLIC_SUFFIX.test(end) && !end.includes("*"));
  return domains.length > 1 ? domains.filter((domain) => domain !== host) : domains;
}

function onlyDomain(hosts: string[], before: string[]): string | undefined {
  const names = (prefix: string, domain: string): boolean => {
    const pattern = new RegExp(`^${(prefix + domain).replaceAll(".", "\\.").replace(/\*+/g, ".*")}$`, "i");
    return hosts.some((host) => pattern.test(host));
  };
  const domains = [...new Set(hosts.flatMap(domainsOf))].filter(
    (domain) =>
      hosts.every((host) => `.${host}`.endsWith(`.${domain}`)) && before.some((prefix) => names(prefix, domain)),
  );
  return domains.length === 1 ? domains[0] : undefined;
}

export function withDomain(hosts: string[], read: (assumed: Map<string, Value>) => FoundRules): FoundRules {
  try {
    return read(new Map());
  } catch (error) {
    if (!(error instanceof UnknownError)) throw error;
    const { name, where, why, remedy = "Write the value out" } = error.unknown;
    let before: string[] = [];
    try {
      before = prefixes(read(new Map([[name, PLACEHOLDER]])));
    } catch {
      // More than a domain is missing, so the first missing value is reported.
    }
    if (!before.length) throw error;
    const domain = onlyDomain(hosts, before);
    if (!domain) {
      const example = `${before[0]?.replace(/^\*\./, "www.").replaceAll("*", "")}example.com`;
      const advice = `Give --host with a host that the rules name, as in ${example}. Or ${remedy[0]?.toLowerCase()}${remedy.slice(1)}`;
      throw new UnknownError({ name, where, why, remedy: advice });
    }
    const message = `${name} ${why}. It is assumed to be ${domain}, the only domain with which the rules name ${hosts.join(" or ")}. ${USE_TERRAFORM_SHOW}`;
    return together([read(new Map([[name, domain]])), { notes: [{ source: where, message }] }]);
  }
}
