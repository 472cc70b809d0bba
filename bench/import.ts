/** import as a whole command, on a zone with as many rules as Enterprise allows. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { CacheSettings } from "../cloudflare/rulesets.js";
import { timed } from "./process.js";
import { type Measurement, median } from "./results.js";
import { scratchFolder } from "./scratch-folder.js";

const RULES = 300;
const PATH = "http.request.uri.path";

const ttlOf = (seconds: number): CacheSettings["edge_ttl"] => ({ mode: "override_origin", default: seconds });

/** A rule for all pages, and then prefixes, extensions, regexes, queries, bypasses and rules that only change a TTL. */
export function zoneRules(): object[] {
  const section = (index: number): [string, CacheSettings] => {
    const inside = `starts_with(${PATH}, "/section-${index}/")`;
    const kinds: [string, CacheSettings][] = [
      [`${inside} or ${PATH} eq "/section-${index}"`, { cache: false }],
      [
        `${inside} and ${PATH}.extension in {"js" "css"}`,
        { cache: true, edge_ttl: ttlOf(86_400), browser_ttl: ttlOf(3600) },
      ],
      [`${PATH} matches "^/section-${index}/[0-9]+$"`, { cache: true, edge_ttl: ttlOf(60 + (index % 7)) }],
      [`${inside} and http.request.uri.query contains "preview"`, { cache: false }],
      [`http.host eq "cdn.example.com" and ${PATH} wildcard "/section-${index}/*"`, { edge_ttl: ttlOf(7200) }],
    ];
    return kinds[index % kinds.length] as [string, CacheSettings];
  };
  const rules: [string, CacheSettings][] = [
    ["true", { cache: true, edge_ttl: ttlOf(300), browser_ttl: ttlOf(0) }],
    ...Array.from({ length: RULES - 2 }, (_item, index) => section(index)),
    ['http.cookie contains "session="', { cache: false }],
  ];
  return rules.map(([expression, settings]) => ({
    expression,
    action: "set_cache_settings",
    action_parameters: settings,
  }));
}

export async function run(): Promise<Measurement[]> {
  const folder = scratchFolder();
  const file = join(folder, "rules.json");
  writeFileSync(file, JSON.stringify(zoneRules()));
  const rounds = Array.from({ length: 3 }, () =>
    timed(["dist/cli.js", "import", file, "--host", "www.example.com", "--json"]),
  );
  const { exact, findings } = JSON.parse(rounds[0]?.stdout ?? "");
  const billed = findings.filter(({ kind }: { kind: string }) => kind === "needs-worker").length;
  const name = `import, ${RULES} rules (${exact} exact, ${billed} on the Worker)`;
  return [{ name, value: median(rounds.map(({ milliseconds }) => milliseconds)), unit: "ms", atMost: 10_000 }];
}
