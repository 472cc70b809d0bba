import { type Context, Hono } from "hono";
import type { Account, StoredRule, StoredRuleset } from "./account.js";
import { bodyOf, cursorPage, newId, now, refuse, success } from "./envelope.js";
import { checkRules } from "./rule-checks.js";

type RuleBody = Partial<StoredRule> & { position?: { before?: string; after?: string; index?: number } };
type RulesetBody = Partial<Omit<StoredRuleset, "rules">> & { rules?: RuleBody[] };

const nextVersion = (version = "0"): string => String(Number(version) + 1);

/** A rule keeps its id where its id or ref is known. */
function storedRule({ position: _position, ...input }: RuleBody, existing: StoredRule[]): StoredRule {
  const old = existing.find(({ id, ref }) => (input.id ? id === input.id : ref === input.ref));
  const id = old?.id ?? newId();
  const rule = { enabled: true, ...input, id, ref: input.ref ?? old?.ref ?? id } as StoredRule;
  const content = ({ action, action_parameters, description, enabled, expression }: StoredRule): string =>
    JSON.stringify([action, action_parameters, description, enabled, expression]);
  return old && content(old) === content(rule)
    ? old
    : { ...rule, version: nextVersion(old?.version), last_updated: now() };
}

function placed(rules: StoredRule[], rule: StoredRule, position: RuleBody["position"]): StoredRule[] {
  const others = rules.filter(({ id }) => id !== rule.id);
  const indexOf = (id: string): number => {
    const index = others.findIndex((other) => other.id === id);
    return index < 0 ? refuse(20011, `the position names no other rule of this ruleset: ${id}`) : index;
  };
  const current = rules.findIndex(({ id }) => id === rule.id);
  let index = current < 0 ? others.length : current;
  if (position?.before !== undefined) index = position.before ? indexOf(position.before) : 0;
  else if (position?.after !== undefined) index = position.after ? indexOf(position.after) + 1 : others.length;
  else if (position?.index !== undefined) index = position.index - 1;
  if (index < 0 || index > others.length) refuse(20011, "the position is outside the ruleset");
  return others.toSpliced(index, 0, rule);
}

/** An empty list is left out, as Cloudflare leaves it out. */
const shown = ({ rules, ...ruleset }: StoredRuleset): object => (rules.length ? { ...ruleset, rules } : ruleset);

const summaryOf = ({ rules: _rules, ...summary }: StoredRuleset): object => summary;

export function rulesetRoutes(account: Account): Hono {
  const { rulesets, zone } = account;
  const entryPoint = (phase?: string): StoredRuleset | undefined =>
    account.entryPoints.find((ruleset) => ruleset.phase === phase);
  const named = (context: Context): StoredRuleset =>
    rulesets.get(context.req.param("id") ?? "") ?? refuse(10003, "could not find ruleset", 404);
  const ruleOf = (context: Context): StoredRule =>
    named(context).rules.find(({ id }) => id === context.req.param("rule")) ??
    refuse(10003, "could not find rule", 404);

  async function save(context: Context, ruleset: StoredRuleset, rules: StoredRule[]): Promise<Response> {
    checkRules(rules, ruleset.phase, zone.plan, account.state.rulesets);
    if (context.req.query("dry_run") === "true") return success(context, null);
    const saved = { ...ruleset, rules, version: nextVersion(ruleset.version), last_updated: now() };
    rulesets.set(saved.id, saved);
    await account.publish();
    return success(context, shown(saved));
  }

  function replace(context: Context, ruleset: StoredRuleset, body: RulesetBody): Promise<Response> {
    const { description, rules } = body;
    if ((["name", "kind", "phase"] as const).some((key) => (body[key] ?? ruleset[key]) !== ruleset[key]))
      refuse(20008, "a ruleset's name, kind and phase cannot be changed");
    const next = (rules ?? []).map((rule) => storedRule(rule, ruleset.rules));
    return save(context, { ...ruleset, description: description ?? ruleset.description }, next);
  }

  const blank = (name: string, kind: string, phase: string): StoredRuleset => ({
    id: newId(),
    name,
    description: "",
    kind,
    phase,
    version: "0",
    last_updated: "",
    rules: [],
  });

  return new Hono()
    .get("/", (context) => cursorPage(context, [...rulesets.values()].map(summaryOf)))
    .post("/", async (context) => {
      const input = await bodyOf<RulesetBody>(context);
      const { name, kind, phase } = input;
      if (!name || !kind || !phase) refuse(20001, "a ruleset needs a name, a kind and a phase");
      if (kind === "zone" && entryPoint(phase)) {
        refuse(
          20217,
          `'zone' is not a valid value for kind because exceeded maximum number of zone rulesets for phase ${phase}`,
        );
      }
      return replace(context, blank(name, kind, phase), input);
    })
    .get("/phases/:phase/entrypoint", (context) => {
      const phase = context.req.param("phase");
      const missing = `could not find entrypoint ruleset in the ${phase} phase`;
      return success(context, shown(entryPoint(phase) ?? refuse(10003, missing, 404)));
    })
    .put("/phases/:phase/entrypoint", async (context) => {
      const input = await bodyOf<RulesetBody>(context);
      const phase = context.req.param("phase");
      return replace(context, entryPoint(phase) ?? blank(input.name ?? "default", "zone", phase), input);
    })
    .get("/:id", (context) => success(context, shown(named(context))))
    .put("/:id", async (context) => {
      const input = await bodyOf<RulesetBody>(context);
      return replace(context, named(context), input);
    })
    .delete("/:id", async (context) => {
      rulesets.delete(named(context).id);
      await account.publish();
      return context.body(null, 204);
    })
    .post("/:id/rules", async (context) => {
      const input = await bodyOf<RuleBody>(context);
      const ruleset = named(context);
      return save(context, ruleset, placed(ruleset.rules, storedRule(input, []), input.position));
    })
    .patch("/:id/rules/:rule", async (context) => {
      const input = await bodyOf<RuleBody>(context);
      const [ruleset, old] = [named(context), ruleOf(context)];
      // A call with a position alone moves the rule. Any other replaces it whole.
      const rule = input.expression === undefined && input.position ? old : storedRule({ ...input, id: old.id }, [old]);
      return save(context, ruleset, placed(ruleset.rules, rule, input.position));
    })
    .delete("/:id/rules/:rule", (context) => {
      const [ruleset, old] = [named(context), ruleOf(context)];
      const others = ruleset.rules.filter((rule) => rule !== old);
      return save(context, ruleset, others);
    });
}
