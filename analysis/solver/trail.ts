/**
 * The core of a conflict-driven clause-learning (CDCL) SAT solver: decisions, unit propagation and learned clauses.
 * The caller makes the decisions, because it wants the plainest solution and not just any.
 */
import type { Budget } from "./budget.js";

/** Twice a variable's number, and one more for its negation. */
export type Literal = number;
/** One of these holds. The first two are watched: while neither fails, nothing follows. */
export type SatClause = Literal[];

export const negated = (literal: Literal): Literal => literal ^ 1;
export const variableOf = (literal: Literal): number => literal >> 1;

export class Trail {
  /** What holds, in the order in which it came to. */
  readonly literals: Literal[] = [];
  /** Where each choice stands among them. */
  private readonly choices: number[] = [];
  private followed = 0;
  private readonly truth: boolean[] = [];
  private readonly watching: SatClause[][] = [];
  private readonly depths: number[] = [];
  private readonly reasons: SatClause[] = [];

  constructor(private readonly budget: Budget) {}

  /** How many choices stand. */
  get depth(): number {
    return this.choices.length;
  }

  variable(): Literal {
    this.depths.push(0);
    this.reasons.push([]);
    this.watching.push([], []);
    return this.truth.push(false, false) - 2;
  }

  holds(literal: Literal): boolean {
    return this.truth[literal] as boolean;
  }

  fails(literal: Literal): boolean {
    return this.holds(negated(literal));
  }

  add(clause: SatClause): void {
    this.watching[clause[0] as Literal]?.push(clause);
    this.watching[clause[1] as Literal]?.push(clause);
  }

  /** Makes the clause's first literal hold, because the others fail. */
  imply(reason: SatClause): void {
    const literal = reason[0] as Literal;
    this.truth[literal] = true;
    this.depths[variableOf(literal)] = this.depth;
    this.reasons[variableOf(literal)] = reason;
    this.literals.push(literal);
  }

  choose(literal: Literal): void {
    this.choices.push(this.literals.length);
    this.imply([literal]);
  }

  /** Draws all conclusions, and gives the clause that fails if one does. */
  follow(): SatClause | undefined {
    while (this.followed < this.literals.length) {
      const failed = negated(this.literals[this.followed++] as Literal);
      const clauses = this.watching[failed] as SatClause[];
      this.budget.spend(1 + clauses.length);
      for (let at = clauses.length - 1; at >= 0; at--) {
        const clause = clauses[at] as SatClause;
        const other = (clause[0] === failed ? clause[1] : clause[0]) as Literal;
        if (this.holds(other)) continue;
        clause[0] = other;
        clause[1] = failed;
        if (this.watchAnother(clause)) {
          clauses[at] = clauses.at(-1) as SatClause;
          clauses.pop();
        } else if (this.fails(other)) return clause;
        else this.imply(clause);
      }
    }
    return undefined;
  }

  private watchAnother(clause: SatClause): boolean {
    let at = 2;
    while (at < clause.length && this.fails(clause[at] as Literal)) at++;
    this.budget.spend(at >> 3);
    const literal = clause[at];
    if (literal === undefined) return false;
    clause[at] = clause[1] as Literal;
    clause[1] = literal;
    this.watching[literal]?.push(clause);
    return true;
  }

  private depthOf(literal: Literal): number {
    return this.depths[variableOf(literal)] as number;
  }

  private undoTo(depth: number): void {
    const [start = this.literals.length] = this.choices.splice(depth);
    for (const literal of this.literals.splice(start)) this.truth[literal] = false;
    this.followed = Math.min(this.followed, start);
  }

  /** Takes back the choices that made the clause fail, and rules their cause out for good. False if none did. */
  learn(conflict: SatClause): boolean {
    this.undoTo(conflict.reduce((deepest, literal) => Math.max(deepest, this.depthOf(literal)), 0));
    if (!this.depth) return false;
    const seen = new Set<number>();
    const earlier: Literal[] = [];
    // Each literal of the latest choice gives way to its reason, until one is left that all the others come from.
    for (let [clause, open, at] = [conflict, 0, this.literals.length]; ; ) {
      this.budget.spend(4 * clause.length);
      for (const literal of clause) {
        if (seen.has(variableOf(literal))) continue;
        seen.add(variableOf(literal));
        if (this.depthOf(literal) === this.depth) open++;
        else if (this.depthOf(literal)) earlier.push(literal);
      }
      while (!seen.has(variableOf(this.literals[--at] as Literal)));
      const cause = this.literals[at] as Literal;
      clause = this.reasons[variableOf(cause)] as SatClause;
      if (--open) continue;
      const learned = [negated(cause), ...earlier.sort((a, b) => this.depthOf(b) - this.depthOf(a))];
      this.undoTo(earlier.length ? this.depthOf(earlier[0] as Literal) : 0);
      if (earlier.length) this.add(learned);
      this.imply(learned);
      return true;
    }
  }
}
