import type { Policy } from "../decision/policy.js";
import type { PolicyDefinition } from "../schema/definition.js";
import { didYouMean, type Locate, located, type Path, PolicyError, type Problem } from "../schema/problems.js";
import type { Settings } from "../schema/settings.js";
import { type Inconsistency, inconsistencies, namingProblems } from "./consistency.js";
import { fillDefaults } from "./defaults.js";
import type { LoadOptions } from "./layers.js";
import { type Layer, type Layers, readLayers } from "./layers.js";
import { merge } from "./merge.js";

export interface LoadedPolicy {
  /** Incomplete, and not to be deployed, while there are problems. */
  policy: Policy;
  problems: Problem[];
  locate: Locate;
  environments: string[];
  files: string[];
  /** The same files in another environment, without reading them again. */
  inEnvironment(env: string): LoadedPolicy;
}

/** A file's own settings, or those of one of its environments. */
interface SettingsPart {
  layer: Layer;
  prefix: Path;
  settings: Settings;
}

function partsOf(layers: Layer[], env?: string): SettingsPart[] {
  return layers.flatMap((layer) => {
    const { environments = {} } = layer.file;
    if (env === undefined) return [{ layer, prefix: [], settings: layer.file }];
    return Object.hasOwn(environments, env)
      ? [{ layer, prefix: ["environments", env], settings: environments[env] as Settings }]
      : [];
  });
}

/** Points at the part that says most about a path; of equals, the one that wins the merge. */
const locator =
  (parts: SettingsPart[]): Locate =>
  (path) => {
    const places = parts.map(({ layer, prefix }) => {
      const { depth, location } = layer.source.find([...prefix, ...path]);
      const found = depth - prefix.length;
      return { location, found: prefix.length && !found ? -1 : found };
    });
    return places.reduce((best, place) => (place.found >= best.found ? place : best)).location;
  };

function problemsIn(parts: SettingsPart[], found: Inconsistency[]): Problem[] {
  const hasFaultAt = (path: Path): boolean =>
    parts.some(({ layer, prefix }) => {
      const full = [...prefix, ...path];
      // A misspelled key beside a missing one is most likely that key.
      const nearby = (fault: Path): boolean =>
        (path.length === 1 && fault.length === full.length) ||
        full.every((step, index) => index >= fault.length || fault[index] === step);
      return layer.faults.some(nearby);
    });
  return located(
    locator(parts),
    found.filter(({ unless }) => !unless || !hasFaultAt(unless)),
  );
}

/** The user's own `otherCookies` outranks a preset's routes, so that one line can set it for all. */
function mergedSettings(parts: SettingsPart[]): Settings {
  const userSays = parts.some(({ layer, settings }) => !layer.isPreset && settings.otherCookies);
  const silent = ({ routes, ...rest }: Settings): Settings => ({
    ...rest,
    routes: routes?.map(({ otherCookies: _outranked, ...route }) => route),
  });
  return parts
    .map(({ layer, settings }) => (userSays && layer.isPreset ? silent(settings) : settings))
    .reduce(merge, {});
}

// A loaded policy has another shape than a written one, so it is known again rather than read again.
const alreadyLoaded = new WeakMap<object, LoadedPolicy>();

/** A policy file's path, a policy as it is written, or one from `loadPolicy`. */
export type PolicyInput = string | PolicyDefinition | Policy;

/** Reads a policy as far as it can be read, and collects everything that is wrong with it. */
export function inspectPolicy(input: PolicyInput, options: LoadOptions = {}): LoadedPolicy {
  return (
    (typeof input === "object" && alreadyLoaded.get(input)) ||
    resolved(readLayers(input as string | PolicyDefinition, options), options.env)
  );
}

/** For looking at a policy. One that is loaded already counts as it stands, unless an environment is asked for. */
export function inspectGiven(input: PolicyInput, options: LoadOptions = {}): LoadedPolicy {
  const known = typeof input === "object" && alreadyLoaded.get(input);
  if (!known) return inspectPolicy(input, options);
  return options.env === undefined ? { ...known, environments: [] } : known.inEnvironment(options.env);
}

function resolved(read: Layers, env: string | undefined): LoadedPolicy {
  const { layers, problems: unread, files } = read;
  const environments = [...new Set(layers.flatMap(({ file }) => Object.keys(file.environments ?? {})))];
  const parts = [...partsOf(layers), ...(env === undefined ? [] : partsOf(layers, env))];
  const everyPart = [undefined, ...environments].flatMap((name) => partsOf(layers, name));
  const settings = mergedSettings(parts);
  const locate = locator(parts);

  const problems = [
    ...unread,
    ...layers.flatMap((layer) => layer.problems),
    ...everyPart.flatMap((part) => problemsIn([part], namingProblems(part.settings.routes))),
  ];
  if (env !== undefined && environments.length && !environments.includes(env)) {
    const advice = didYouMean(env, environments) || ` Add it, or use one of ${environments.join(", ")}.`;
    problems.push({ ...locate(["environments"]), message: `environments does not list "${env}".${advice}` });
  } else if (!unread.length) {
    const knownHosts = everyPart.flatMap((part) => part.settings.hosts ?? []);
    const hint =
      !settings.hosts && knownHosts.length && env === undefined ? " Or choose an environment with --env." : "";
    const found = inconsistencies(settings, knownHosts).map((item) =>
      item.path[0] === "hosts" ? { ...item, message: item.message + hint } : item,
    );
    problems.push(...problemsIn(parts, found));
    // Later checks run in spite of problems, and their time grows with the square of a list that is over its limit.
    if (found.some(({ path }) => path.join() === "routes")) settings.routes = [];
  }
  const loaded = {
    policy: fillDefaults(settings),
    problems,
    locate,
    environments,
    files,
    inEnvironment: (name: string) => resolved(read, name),
  };
  alreadyLoaded.set(loaded.policy, loaded);
  return loaded;
}

/**
 * Reads a policy from a YAML, JSON or TypeScript file, or from an object.
 *
 * @throws PolicyError with every problem found.
 * @example
 * const policy = loadPolicy("policies/site.yaml", { env: "prod" });
 */
export function loadPolicy(input: string | PolicyDefinition, options: LoadOptions = {}): Policy {
  const { policy, problems } = inspectPolicy(input, options);
  if (problems.length) throw new PolicyError(problems);
  return policy;
}
