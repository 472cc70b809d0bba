import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { parse, stringify } from "yaml";
import { deployedNames, OWNER } from "../deployed-names.js";
import { recordedPath } from "../recordings.js";
import { importFrom } from "./library.js";
import { limitPolicies } from "./limit-policies.js";

const hosts = ["www.example.com"];

const HOOKS = "export const onRequest = () => undefined;\n";

const TYPESCRIPT = `import { definePolicy } from "cachewright";

export default definePolicy({
  hosts: ["www.example.com"],
  signedIn: { cookies: ["session"] },
  routes: { reports: { match: { paths: ["/reports/*"] }, cache: "static", store: "r2" } },
});
`;

function fromDocs(root) {
  const pages = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
  return ["README.md", ...pages.map((name) => `docs/${name}`)].flatMap((page) =>
    [...readFileSync(join(root, page), "utf8").matchAll(/```yaml\n(.*?)```/gs)].map(([, text], index) => [
      `docs-${basename(page, ".md").toLowerCase()}-${index + 1}.yaml`,
      text,
    ]),
  );
}

/** A change by name has no `match` of its own, so it stops loading when the preset loses that name. */
function fromPresets(root, loadPolicy) {
  return readdirSync(join(root, "policies/presets")).flatMap((file) => {
    const name = basename(file, ".yaml");
    const plain = { extends: [name], hosts };
    const changes = loadPolicy(plain).routes.map((route) => [
      route.name,
      route.cache === "bypass" ? { cache: "bypass" } : { tags: ["site"] },
    ]);
    return [
      [`preset-${name}.yaml`, stringify(plain)],
      [`preset-${name}-changed.yaml`, stringify({ ...plain, routes: Object.fromEntries(changes) })],
    ];
  });
}

export async function recordPolicies(root, release) {
  const { compile, loadPolicy } = await importFrom(root, "./policy");
  const limits = Object.entries(limitPolicies((definition) => compile(loadPolicy(definition), OWNER)));
  const files = [
    ["site.yaml", readFileSync(join(root, "policies/site.yaml"), "utf8")],
    ["module.ts", TYPESCRIPT],
    ...fromPresets(root, loadPolicy),
    ...fromDocs(root),
    ...limits.map(([name, policy]) => [`limit-${name}.json`, `${JSON.stringify(policy)}\n`]),
  ];
  const path = (...names) => recordedPath(release, "policies", ...names);
  mkdirSync(path(), { recursive: true });
  for (const [file, text] of [...files, ["hooks.ts", HOOKS]]) writeFileSync(path(file), text);

  return files.flatMap(([file, text]) => {
    const environments = Object.keys((file.endsWith(".yaml") && parse(text).environments) || {});
    return [undefined, ...environments].map((env) => ({
      file,
      env,
      names: deployedNames(compile(loadPolicy(path(file), { env }), OWNER)),
    }));
  });
}
