/** Brings one owner's rules in a shared ruleset to what is wanted, by calls that name one rule each. */

import {
  type ApiZone,
  createRule,
  createRuleset,
  deleteRule,
  deleteRuleset,
  readRuleset,
  updateRule,
} from "../../cloudflare/api-calls.js";
import { ApiFailure, type Client } from "../../cloudflare/api-client.js";
import { MAX_EXPRESSION_LENGTH } from "../../cloudflare/plans.js";
import { contentOf, isBypass, sameRule } from "../../cloudflare/rule-content.js";
import { CACHE_PHASE, type LiveRule, type LiveRuleset, type Rule } from "../../cloudflare/rulesets.js";
import { isOwnedBy, successor, undoing } from "../../compiler/zone/marks.js";

export interface OwnedPhase {
  zoneId: string;
  phase: string;
  refPrefix: string;
}

const CREATED_MARK = "Created by Cachewright";
const ATTEMPTS = 3;

/** Whether `old` is `next`, or was widened to hold it. A mere substring may be one of several conditions. */
const holds = (old: Rule, next: Rule): boolean =>
  old.expression === next.expression || old.expression.endsWith(` or (${next.expression})`);

class Reconciler {
  private readonly isOurs: (rule: Rule) => boolean;

  constructor(
    private readonly target: OwnedPhase & ApiZone,
    private live: LiveRuleset,
  ) {
    this.isOurs = isOwnedBy(target.refPrefix);
  }

  private get ours(): LiveRule[] {
    return this.live.rules.filter(this.isOurs);
  }

  private async delete({ id }: LiveRule): Promise<void> {
    this.live = await deleteRule(this.target, this.live.id, id);
  }

  private async put(rule: Rule, before?: LiveRule | "end"): Promise<void> {
    const old = this.ours.find(({ ref }) => ref === rule.ref);
    const position = before && (before === "end" ? { after: "" } : { before: before.id });
    const body = { ...contentOf(rule), position };
    if (!old) this.live = await createRule(this.target, this.live.id, body);
    else if (position || !sameRule(old, rule)) this.live = await updateRule(this.target, this.live.id, old.id, body);
  }

  /** Until the update is through, whatever the old rules or the new ones keep out of the cache stays out. */
  private async holdBypasses(wanted: Rule[]): Promise<void> {
    for (const old of this.ours.filter(isBypass)) {
      const next = wanted.find(({ ref }) => ref === old.ref);
      if (!next || holds(old, next)) continue;
      const both = `(${old.expression}) or (${next.expression})`;
      if (both.length <= MAX_EXPRESSION_LENGTH) await this.put({ ...old, expression: both });
      else for (const rule of this.ours.filter((one) => !isBypass(one))) await this.put({ ...rule, enabled: false });
    }
  }

  async run(wanted: Rule[]): Promise<void> {
    const { phase, refPrefix } = this.target;
    const obsolete = this.ours.filter(({ ref }) => !wanted.some((rule) => rule.ref === ref));
    // These go first, to free the rule quota: without them less is cached.
    for (const rule of obsolete.filter((one) => !isBypass(one))) await this.delete(rule);
    if (phase === CACHE_PHASE) await this.holdBypasses(wanted);

    // From the last, so that bypasses and guards are in place before what they protect.
    const misplaced = undoing(phase, this.live.rules, refPrefix).length > 0;
    const turnedOff = (rule: Rule): boolean => this.ours.some((old) => old.ref === rule.ref && !old.enabled);
    let next: LiveRule | undefined;
    for (const rule of wanted.toReversed()) {
      const old = this.ours.find(({ ref }) => ref === rule.ref);
      const inPlace =
        old &&
        !misplaced &&
        (!next || this.live.rules.indexOf(old) < this.live.rules.findIndex(({ id }) => id === next?.id));
      const others = this.live.rules.filter((other) => !this.isOurs(other));
      const before = next ?? successor(phase, others) ?? "end";
      const held = old && isBypass(old) && holds(old, rule) && !turnedOff(rule);
      await this.put(held ? old : rule, inPlace ? undefined : before);
      next = this.ours.find(({ ref }) => ref === rule.ref);
    }
    for (const rule of wanted) await this.put(rule);
    for (const rule of obsolete.filter(isBypass)) await this.delete(rule);
  }
}

async function attempt(target: OwnedPhase & ApiZone, wanted: Rule[]): Promise<void> {
  const { phase } = target;
  const live = await readRuleset(target, phase);
  if (live) return new Reconciler(target, live).run(wanted);
  if (!wanted.length) return;
  await createRuleset(target, { name: "default", kind: "zone", phase, description: CREATED_MARK, rules: wanted });
}

/** Each try starts from what is really there, so a run that was cut off is completed and nothing is made twice. */
export async function reconcile(client: Client, target: OwnedPhase, wanted: Rule[], pause = 1000): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt({ ...target, client }, wanted);
    } catch (error) {
      if (tries === ATTEMPTS || !(error instanceof ApiFailure)) throw error;
      await new Promise((resolve) => setTimeout(resolve, pause * tries));
    }
  }
}

/** Removes the owner's rules, and then the ruleset if Cachewright made it and nobody has a rule in it. */
export async function withdraw(client: Client, target: OwnedPhase): Promise<void> {
  await reconcile(client, target, []);
  const zone = { client, zoneId: target.zoneId };
  const live = await readRuleset(zone, target.phase);
  if (!live || live.rules.length || !live.description?.includes(" by Cachewright")) return;
  await deleteRuleset(zone, live.id);
}
