/** The rules that a root module and the modules that it calls would make. */
import { InputError } from "../../../../policies/schema/problems.js";
import { type FoundRules, together } from "../found-rules.js";
import { type ManagedResource, PAGE_RULE, RULESET, resourceRules } from "../resources.js";
import { isObject, Unknown, UnknownError, USE_TERRAFORM_SHOW } from "../unknown.js";
import { attributeIn, bodyValue, NO_NAMES, withNames } from "./evaluation.js";
import { withDomain } from "./missing-domain.js";
import { moduleFinder, sourceOf } from "./module-calls.js";
import { isJson, type ModuleFiles } from "./module-files.js";
import { type EvaluationContext, type Instance, ModuleInstance } from "./module-instance.js";
import type { Text } from "./native-syntax.js";
import type { Block } from "./syntax.js";
import { variableValues } from "./variable-values.js";

export interface Configuration {
  root: ModuleFiles;
  /** The paths of the files whose rules are asked for. All, by default. */
  wanted?: Set<string>;
  variableFiles: Text[];
  /** The site's hosts. They can settle the domain of the rules' hosts, where the configuration lacks it. */
  hosts: string[];
}

const MAX_DEPTH = 20;
const ABOUT_RULES = /page_?rule|cache_?rule|rulesets?"|cache_settings|cache_level/i;

const makesRules = ({ type, labels: [kind] }: Block): boolean =>
  type === "resource" && (kind === RULESET || kind === PAGE_RULE);

/** HCL has the actions as a block in provider 4 and as an attribute in 5. JSON has them alike. */
function isProvider5(block: Block & { path: string }, { blocks }: ModuleFiles): boolean {
  if (!isJson(block.path)) return block.attributes.has("actions");
  return blocks
    .flatMap((top) => (top.type === "terraform" ? top.blocks : []))
    .map((required) => bodyValue(required, NO_NAMES).cloudflare)
    .some((provider) => isObject(provider) && /^\D*5/.test(String(provider.version)));
}

class Walk {
  readonly resources: ManagedResource[] = [];
  readonly notes: FoundRules["notes"] = [];

  /** Where the instances are not known, one stands for them, since its rules may turn out not to matter. */
  private instances(module: ModuleInstance, block: Block): [Instance[], Unknown?] {
    const instances = module.instances(block);
    if (!(instances instanceof Unknown)) return [instances];
    const scope = withNames(module, { each: instances, count: instances });
    return [[{ address: block.labels.join("."), key: null, scope }], instances];
  }

  private resource(
    block: Block & { path: string },
    files: ModuleFiles,
    instance: Instance,
    unknownCount?: Unknown,
  ): void {
    const { labels, where } = block;
    const attributes = bodyValue(block, instance.scope);
    if (labels[0] === PAGE_RULE) {
      const isOff = attributes.status == null && isProvider5(block, files);
      const message = `${instance.address} has no status, and provider 5 then makes it disabled.`;
      if (isOff) this.notes.push({ source: where, message });
      attributes.status ??= isOff ? "disabled" : "active";
      attributes.priority ??= 1;
    }
    this.resources.push({ type: String(labels[0]), name: instance.address, where, attributes, unknownCount });
  }

  private absent(block: Block, { address, scope }: Instance): void {
    const source = sourceOf(block);
    const written = JSON.stringify(bodyValue(block, scope), (key, value) => (key === "where" ? undefined : value));
    const what = `${address} comes from ${source}, which is not here`;
    if (ABOUT_RULES.test(written) && /cloudflare|zone_id/i.test(written))
      throw new InputError(
        `${block.where}  ${what}, and seems to make rules. Run terraform get. ${USE_TERRAFORM_SHOW}`,
      );
    this.notes.push({
      source: block.where,
      message: `${what}. If it makes rules, run terraform get and import again. ${USE_TERRAFORM_SHOW}`,
    });
  }

  module(module: ModuleInstance, blocks: ModuleFiles["blocks"], outerUnknownCount?: Unknown): void {
    for (const block of blocks.filter((block) => makesRules(block) || block.type === "module")) {
      if (module.key.split(".").length > MAX_DEPTH)
        throw new InputError(
          `${block.where}  Modules call one another more than ${MAX_DEPTH} deep. Look for a cycle. ${USE_TERRAFORM_SHOW}`,
        );
      const [instances, unknownCount = outerUnknownCount] = this.instances(module, block);
      for (const instance of instances) {
        const child = block.type === "module" && module.child(block, instance);
        if (child) this.module(child, child.files.blocks, unknownCount);
        else if (block.type === "module") this.absent(block, instance);
        else this.resource(block, module.files, instance, unknownCount);
      }
    }
  }
}

export function configurationRules({ root, wanted, variableFiles, hosts }: Configuration): FoundRules {
  const { values, notes } = variableValues(root, variableFiles);
  const called = moduleFinder(root);
  const blocks = root.blocks.filter(({ path }) => !wanted || wanted.has(path));
  const read = (assumed: EvaluationContext["assumed"]): FoundRules => {
    const run: EvaluationContext = { folder: root.folder?.path, assumed, called };
    const module = new ModuleInstance(root, run, (name) => attributeIn(values, name, NO_NAMES));
    const walk = new Walk();
    walk.module(module, blocks);
    const { notes: unread, ...rules } = resourceRules(walk.resources);
    const advised = unread.map(({ source, message }) => ({ source, message: `${message} ${USE_TERRAFORM_SHOW}` }));
    return { ...rules, notes: [...advised, ...walk.notes] };
  };
  const skipped = root.blocks
    .filter(
      (block) =>
        !blocks.includes(block) && makesRules(block) && /cache/.test(JSON.stringify(bodyValue(block, NO_NAMES))),
    )
    .map(({ where, labels }) => ({
      source: where,
      message: `${labels.join(".")} is in a file that was not given. Give the folder to import it too.`,
    }));
  try {
    return together([withDomain(hosts, read), { notes: [...notes, ...skipped] }]);
  } catch (error) {
    throw error instanceof UnknownError ? new UnknownError(error.unknown, USE_TERRAFORM_SHOW) : error;
  }
}
