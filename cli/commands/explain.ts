import type { Explanation } from "../../analysis/explain/explanation.js";
import { formatDuration, formatTtl } from "../../policies/decision/words/format.js";
import { describeHeaders, describeTags } from "../../policies/decision/words/summary.js";
import { InputError } from "../../policies/schema/problems.js";
import { type CommandDefinition, type PolicyFlags, withJson, withPolicy } from "../command.js";
import { collect, wholeNumber } from "../flag-values.js";
import { paint, print, printJson, table } from "../terminal.js";

function headersOf(flag: string, example: string, lines: string[] = []): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const [, written, value = ""] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:\s*([\t -\xff]*?)\s*$/.exec(line) ?? [];
    if (!written)
      throw new InputError(`${flag} ${JSON.stringify(line)} is not a header. Write it as ${flag} '${example}'.`);
    const name = written.toLowerCase();
    headers.set(name, headers.has(name) ? `${headers.get(name)}${name === "cookie" ? ";" : ","} ${value}` : value);
  }
  return Object.fromEntries(headers);
}

const FILLS_CACHE: Record<Explanation["makesCopy"], string> = {
  yes: "yes",
  media: "only if the response is an image, font, script, stylesheet, audio or video file",
  no: "no. It can get a HIT, but on a MISS the response is not stored",
};

function edgeTtls({ statusTtl }: Explanation): string {
  const statuses = new Map<string, string[]>();
  for (const { status, ttl } of statusTtl)
    statuses.set(formatTtl(ttl), [...(statuses.get(formatTtl(ttl)) ?? []), status]);
  const hasRest = statuses.size > 1 && statuses.delete("no-store");
  const listed = [...statuses].map(([ttl, codes]) => `${ttl} (${codes.join(" ")})`);
  return [...listed, ...(hasRest ? ["otherwise no-store"] : [])].join(", ");
}

function trace(method: string, explanation: Explanation): string[] {
  const { route, skipped, dropped, workerRoute, store, placement, otherCookies, refusal } = explanation;
  const { staleWhileRevalidate, staleIfError, maxEdgeTtl } = explanation;
  const stale = [
    staleWhileRevalidate && `${formatDuration(staleWhileRevalidate)} while revalidating`,
    staleIfError && `${formatDuration(staleIfError)} if the origin fails`,
  ];
  const rows = [
    ["Cache key", explanation.key],
    ["Not in key", dropped.join(" ")],
    ["Fills cache", explanation.cacheable && FILLS_CACHE[explanation.makesCopy]],
    ["Not stored", explanation.notStored?.why],
    ["Stored for", explanation.storedFor !== null && formatTtl(explanation.storedFor)],
    ["Trusted headers", explanation.trustHeaders.join(" ")],
    ["Other cookies", otherCookies && `${otherCookies.setting}: ${otherCookies.meaning}`],
    ["Edge TTL", edgeTtls(explanation)],
    ["Max edge TTL", maxEdgeTtl && `${formatDuration(maxEdgeTtl)}, where the origin sets the TTL`],
    ["Stored only if", explanation.storedOnlyIf.join(", and ")],
    ["Serves stale", stale.filter(Boolean).join(", ")],
    ["Browser", !refusal && (explanation.browserCacheControl ?? "the origin's Cache-Control")],
    ["Headers", describeHeaders(explanation).join(", ")],
    ["Purge by", describeTags(explanation).join(", ")],
    ["Runs on", `${explanation.runsOn}${store ? `, stored in ${store}` : ""}${placement ? ` (${placement})` : ""}`],
    ["Worker route", workerRoute && `${workerRoute.pattern}${workerRoute.runsWorker ? "" : " (runs no Worker)"}`],
    ["Cache Rule", explanation.rules.at(-1)],
    ...Object.entries(explanation.features),
  ];
  return [
    `${method} ${explanation.url}`,
    "",
    ...table([
      ...skipped.map((skip) => [skip.route, paint("dim", `no: ${skip.why}`)]),
      ...(route ? [[route, "matches"]] : []),
    ]),
    "",
    `${explanation.cacheable ? paint("green", "Cached") : paint("yellow", refusal ? "Rejected" : "Not cached")}: ${explanation.reason}`,
    ...table(rows.filter((row): row is string[] => !!row[1])),
  ];
}

export const explainCommand: CommandDefinition = {
  syntax: "explain <url>",
  description: "show what one request gets, and why",
  example: "explain /pricing -H 'Cookie: session=abc'",
  flags: (command) =>
    withJson(
      withPolicy(command)
        .option("-X, --request <method>", "the request's method", "GET")
        .option("-H, --header <header>", "a request header, as in curl; repeatable", collect)
        .option("--status <code>", "the origin's status, to see whether its response is stored", wholeNumber(200, 599))
        .option(
          "--response-header <header>",
          "a header of the origin's response, to see whether it is stored; repeatable",
          collect,
        ),
    ),
  async run(
    url: string,
    flags: PolicyFlags & { request: string; header?: string[]; status?: number; responseHeader?: string[] },
  ) {
    const { explain } = await import("../../analysis/explain/explain.js");
    const { status, responseHeader } = flags;
    const responseHeaders = headersOf("--response-header", "Cache-Control: private", responseHeader);
    const response = status || responseHeader ? { status, headers: responseHeaders } : undefined;
    const headers = headersOf("-H", "Cookie: session=abc", flags.header);
    const request = { url, method: flags.request.toUpperCase(), headers, response };
    const explanation = explain(flags.policy, request, flags);
    if (flags.json) printJson(explanation);
    else print(...trace(request.method, explanation));
    return 0;
  },
};
