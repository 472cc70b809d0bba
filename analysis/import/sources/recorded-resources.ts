/** The resources in Terraform's state and plans, and in Pulumi's exports. */
import { type ManagedResource, PAGE_RULE, RULESET } from "./resources.js";
import { isObject, mapValues, Unknown } from "./unknown.js";

type Item = Record<string, unknown>;

const PULUMI_TYPES = new Map<unknown, string>([
  ["cloudflare:index/ruleset:Ruleset", RULESET],
  ["cloudflare:index/pageRule:PageRule", PAGE_RULE],
]);
/** The key by which Pulumi marks a secret. */
const SIGNATURE = "4dabf18193072939515e22adb298388d";

const itemsOf = (list: unknown): Item[] => (Array.isArray(list) ? list.filter(isObject) : []);
const mapOf = (value: unknown): Item => (isObject(value) ? value : {});
/** A deposed object has been replaced, and waits to be destroyed. */
const isLive = ({ mode, deposed }: Item): boolean => mode !== "data" && !deposed;

const resource = (type: unknown, name: unknown, attributes: unknown, where: string): ManagedResource => ({
  type: String(type),
  name: String(name),
  where,
  attributes: mapOf(attributes),
});

const ofState = (resources: Item[], where: string): ManagedResource[] =>
  resources.filter(isLive).flatMap(({ type, name, instances }) =>
    itemsOf(instances)
      .filter(isLive)
      .map(({ attributes }) => resource(type, `${type}.${name}`, attributes, where)),
  );

const ofModule = ({ resources, child_modules }: Item, where: string): ManagedResource[] => [
  ...itemsOf(resources)
    .filter(isLive)
    .map(({ type, address, values }) => resource(type, address, values, where)),
  ...itemsOf(child_modules).flatMap((child) => ofModule(child, where)),
];

/** A plan leaves out what it does not know yet, and marks that in a second tree of the same shape. */
function marked(value: unknown, marks: unknown, name: string, where: string): unknown {
  const remedy = "Apply it, then import the output of `terraform show -json`";
  if (marks === true) return new Unknown(where, name, "is known only after the plan is applied", remedy);
  if (Array.isArray(marks) && Array.isArray(value))
    return value.map((item, index) => marked(item, marks[index], `${name}[${index}]`, where));
  if (!isObject(marks) || !isObject(value)) return value;
  return { ...value, ...mapValues(marks, (mark, key) => marked(value[key], mark, `${name}.${key}`, where)) };
}

function ofPlan({ planned_values, resource_changes }: Item, where: string): ManagedResource[] {
  const changes = itemsOf(resource_changes).filter(isLive);
  const marks = new Map(changes.map(({ address, change }) => [address, mapOf(change).after_unknown]));
  return ofModule(mapOf(mapOf(planned_values).root_module), where).map(({ type, name, attributes }) => {
    const all = mapOf(marked(attributes, marks.get(name), name, where));
    // The resources of a zone that is yet to be made cannot be told apart by it.
    return resource(type, name, { ...all, zone_id: attributes.zone_id }, where);
  });
}

function revealed(value: unknown, name: string, where: string): unknown {
  if (Array.isArray(value)) return value.map((item) => revealed(item, name, where));
  if (!isObject(value)) return value;
  if (!(SIGNATURE in value)) return mapValues(value, (part, key) => revealed(part, `${name}.${key}`, where));
  try {
    return revealed(JSON.parse(value.plaintext as string), name, where);
  } catch {
    return new Unknown(where, name, "is encrypted", "Export the stack with --show-secrets");
  }
}

const ofStack = (resources: Item[], where: string): ManagedResource[] =>
  resources.flatMap(({ type, urn, outputs, inputs, delete: isReplaced }) => {
    if (isReplaced || !PULUMI_TYPES.has(type)) return [];
    const name = String(urn).replace(/^.*::/, "");
    const { zoneId, ...rest } = mapOf(revealed(outputs ?? inputs, name, where));
    return resource(PULUMI_TYPES.get(type), name, zoneId instanceof Unknown ? rest : { zoneId, ...rest }, where);
  });

/** Undefined for data of another kind. */
export function recordedResources(data: Item, where: string): ManagedResource[] | undefined {
  const stack = data.deployment ?? mapOf(data.checkpoint).latest;
  if (isObject(stack) && Array.isArray(stack.resources)) return ofStack(itemsOf(stack.resources), where);
  if (data.planned_values) return ofPlan(data, where);
  if (mapOf(data.values).root_module) return ofModule(mapOf(mapOf(data.values).root_module), where);
  const resources = itemsOf(data.resources);
  return resources.some((item) => "instances" in item) ? ofState(resources, where) : undefined;
}
