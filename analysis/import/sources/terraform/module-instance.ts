/** What the names in one instance of a module stand for. Each is worked out when it is first used. */
import { Unknown } from "../unknown.js";
import { attributeIn, contained, evaluate, type NameScope, NO_NAMES, withNames } from "./evaluation.js";
import type { ModuleFiles } from "./module-files.js";
import type { Block } from "./syntax.js";
import { fail, isSet, LazyValue, map, number, pairs, text, type Value } from "./values.js";
import { converted } from "./variable-types.js";

export interface EvaluationContext {
  /** The root module's. */
  folder?: string;
  /** Values for what is missing, by its name. */
  assumed: Map<string, Value>;
  /** The files of the module that a block calls, if they are on this machine. */
  called(block: Block, caller: ModuleFiles, key: string): ModuleFiles | undefined;
}

export interface Instance {
  /** Such as `module.site["a"].cloudflare_ruleset.cache`. */
  address: string;
  key: Value;
  scope: NameScope;
}

const MAX_COUNT = 10_000;
const ELSEWHERE = "is not in the files, since Terraform gets it when it runs";

export class ModuleInstance implements NameScope {
  readonly folder?: string;
  private readonly values = new Map<string, Value | undefined>();
  private readonly children = new Map<string, ModuleInstance>();

  constructor(
    readonly files: ModuleFiles,
    private readonly run: EvaluationContext,
    private readonly input: (name: string) => Value | undefined,
    private readonly prefix = "",
    /** The names of the modules that lead here, as Terraform lists those that it has downloaded. */
    readonly key = "",
  ) {
    this.folder = run.folder;
  }

  value = (name: string, where: string): Value => {
    const below = (path: string, part: LazyValue["part"]): Value =>
      new LazyValue(new Unknown(where, path, "cannot be used as a whole"), part);
    const root = this.folder ?? ".";
    switch (name) {
      case "var":
        return below(name, (key, at) => this.variable(key, at));
      case "local":
        return below(name, (key, at) => this.local(key, at));
      case "path":
        return { module: this.files.folder?.path ?? ".", root, cwd: root };
      case "terraform":
        return {
          workspace:
            process.env.TF_WORKSPACE ?? new Unknown(where, "terraform.workspace", ELSEWHERE, "Set TF_WORKSPACE"),
        };
      case "module":
        return below(name, (key, at) => this.declared(at, "module", key));
      case "data":
        return below(name, (type) => below(`data.${type}`, (key, at) => this.declared(at, "data", type, key)));
      default:
        return below(name, (key, at) => this.declared(at, "resource", name, key));
    }
  };

  private block(type: string, ...labels: string[]): Block | undefined {
    return this.files.blocks.find((block) => block.type === type && block.labels.join() === labels.join());
  }

  private missing(where: string, name: string, why: string, remedy?: string): Value {
    const part = (key: string): Value => this.missing(where, `${name}.${key}`, why, remedy);
    return this.run.assumed.get(name) ?? new LazyValue(new Unknown(where, name, why, remedy), part);
  }

  private undeclared(where: string, name: string): Value {
    const { parseError } = this.files;
    if (!parseError)
      return this.missing(where, this.prefix + name, "is not declared", "Give the folder that declares it");
    const why = `may be declared in a file with an error: ${parseError.replace(/\. .*/, "")}`;
    return new Unknown(where, name, why, "Fix that");
  }

  private once(name: string, where: string, compute: () => Value): Value {
    if (!this.values.has(name)) {
      this.values.set(name, undefined);
      this.values.set(name, contained(where, compute));
    }
    const value = this.values.get(name);
    return value === undefined ? new Unknown(where, name, "depends on itself", "Fix that") : value;
  }

  private variable(name: string, where: string): Value {
    const block = this.block("variable", name);
    const setting = (key: string): Value | undefined => {
      const expression = block?.attributes.get(key);
      return expression && evaluate(expression, NO_NAMES);
    };
    const given = this.input(name);
    // Its declaration could have a default, or a type that fills in the value.
    if (!block && this.files.parseError) return this.undeclared(where, `var.${name}`);
    if (given === undefined && !block?.attributes.has("default")) {
      const inRoot = `${block ? `Set TF_VAR_${name}, or give` : "Give"} import a .tfvars file that sets ${name}`;
      const remedy = this.prefix ? "Set it where the module is called" : inRoot;
      return this.missing(where, `${this.prefix}var.${name}`, "has no value", remedy);
    }
    return this.once(`var.${name}`, block?.where ?? where, () => {
      const isDefault = given === undefined || (given === null && setting("nullable") === false);
      return converted(isDefault ? (setting("default") ?? null) : given, block?.attributes.get("type"));
    });
  }

  private local(name: string, where: string): Value {
    const block = this.files.blocks.findLast(({ type, attributes }) => type === "locals" && attributes.has(name));
    const expression = block?.attributes.get(name);
    if (!expression) return this.undeclared(where, `local.${name}`);
    return this.once(`local.${name}`, where, () => evaluate(expression, this));
  }

  /** Unknown when its `count` or `for_each` is. */
  instances({ type, labels, attributes, where }: Block): Instance[] | Unknown {
    const address = this.prefix + (type === "resource" ? labels : [type, ...labels]).join(".");
    const [count, each] = [attributes.get("count"), attributes.get("for_each")];
    const repeat = count ?? each;
    if (!repeat) return [{ address, key: null, scope: this }];
    const entries = this.once(`the instances of ${address}`, where, () => {
      const over = evaluate(repeat, this);
      if (!count) return pairs(isSet(over) ? over : map(over));
      const length = number(over);
      if (!Number.isInteger(length) || length < 0 || length > MAX_COUNT) fail(`the count is ${length}`);
      return Array.from({ length }, (_item, index) => [index, index]);
    });
    if (entries instanceof Unknown) return entries;
    return (entries as [Value, Value][]).map(([key, value]) => ({
      address: `${address}[${JSON.stringify(key)}]`,
      key,
      scope: withNames(this, count ? { count: { index: key } } : { each: { key, value } }),
    }));
  }

  keyOf = ({ labels }: Block): string => [this.key, ...labels].filter(Boolean).join(".");

  child(block: Block, { address, scope }: Instance): ModuleInstance | undefined {
    const files = this.run.called(block, this.files, this.keyOf(block));
    const input = (name: string): Value | undefined => attributeIn(block.attributes, name, scope);
    if (files && !this.children.has(address))
      this.children.set(address, new ModuleInstance(files, this.run, input, `${address}.`, this.keyOf(block)));
    return this.children.get(address);
  }

  /** An output of a module, or what a resource was configured with. */
  private attribute(block: Block, instance: Instance, name: string, where: string): Value {
    const path = `${instance.address}.${name}`;
    const child = block.type === "module" ? this.child(block, instance) : undefined;
    const expression =
      block.type === "module" ? child?.block("output", name)?.attributes.get("value") : block.attributes.get(name);
    const value = expression && this.once(path, where, () => evaluate(expression, child ?? instance.scope));
    // A provider may fill in what is left null.
    if (value === undefined || (value === null && !child)) return this.missing(where, path, ELSEWHERE);
    return value;
  }

  private declared(where: string, type: string, ...labels: string[]): Value {
    const block = this.block(type, ...labels);
    if (!block) return this.undeclared(where, (type === "resource" ? labels : [type, ...labels]).join("."));
    const instances = this.instances(block);
    if (instances instanceof Unknown) return instances;
    const entries = instances.map((instance): [Value, Value] => [
      instance.key,
      new LazyValue(new Unknown(where, instance.address, ELSEWHERE), (name, at) =>
        this.attribute(block, instance, name, at),
      ),
    ]);
    if (block.attributes.has("for_each")) return Object.fromEntries(entries.map(([key, value]) => [text(key), value]));
    const values = entries.map(([, value]) => value);
    return block.attributes.has("count") ? values : (values[0] as Value);
  }
}
