/**
 * One solver query. It starts from the plainest request and, while that is outside the set, chooses the first alternative
 * that is still open. Each choice is followed through the formula, and then the request is changed to fit.
 */
import type { Budget } from "./budget.js";
import { type Atom, exclude, type Formula, type RequestPart } from "./formula.js";
import { type Demand, type Fitter, type Texts, textOf } from "./texts.js";
import { type Literal, negated, type SatClause, Trail, variableOf } from "./trail.js";

/** A test, or the `or` of some literals. */
interface Variable {
  atom: Atom | undefined;
  operands: Literal[];
  /** Its value for the texts that it was last tried on. */
  texts: Texts | undefined;
  value: boolean;
}

const isPlain = (literal: Literal): boolean => !(literal & 1);

export class Search {
  private readonly trail: Trail;
  private readonly variables: Variable[] = [];
  private readonly known = new Map<Formula, Literal>();
  private readonly tests = new Map<RequestPart, Literal[]>();
  /** Before any choice, and after each. */
  private readonly texts: Texts[] = [new Map()];
  /** How much of the trail they fit. */
  private fitted = 0;

  constructor(
    private readonly fitter: Fitter,
    private readonly budget: Budget,
  ) {
    this.trail = new Trail(budget);
  }

  /** The texts of a request in the set. */
  find(formula: Formula): Texts | undefined {
    const { trail } = this;
    const whole = this.literalOf(formula);
    if (trail.fails(whole)) return undefined;
    if (!trail.holds(whole)) trail.imply([whole]);
    for (;;) {
      const conflict = trail.follow() ?? this.fit();
      if (conflict) {
        if (!trail.learn(conflict)) return undefined;
        this.texts.length = trail.depth + 1;
        this.fitted = trail.literals.length - 1;
      } else if (this.fitted === trail.literals.length) {
        const texts = this.texts.at(-1) as Texts;
        if (this.isMet(whole, texts)) return texts;
        trail.choose(this.alternative(whole, texts));
        this.texts.push(texts);
      }
    }
  }

  private variableAt(literal: Literal): Variable {
    return this.variables[variableOf(literal)] as Variable;
  }

  private literalOf(formula: Formula): Literal {
    if (formula.kind === "not") return negated(this.literalOf(formula.of));
    if (formula.kind !== "atom" && formula.of.length === 1) return this.literalOf(formula.of[0] as Formula);
    let literal = this.known.get(formula);
    if (literal === undefined) {
      if (formula.kind === "atom") literal = this.test(formula);
      else if (formula.kind === "or") literal = this.or(formula.of.map((part) => this.literalOf(part)));
      else literal = negated(this.or(formula.of.map((part) => negated(this.literalOf(part)))));
      this.known.set(formula, literal);
    }
    return literal;
  }

  private newVariable(atom: Atom | undefined, operands: Literal[]): Literal {
    this.budget.spend(4 + 2 * operands.length);
    this.variables.push({ atom, operands, texts: undefined, value: false });
    return this.trail.variable();
  }

  private test(atom: Atom): Literal {
    this.budget.allowFor(atom);
    const literal = this.newVariable(atom, []);
    if (!this.tests.get(atom.part)?.push(literal)) this.tests.set(atom.part, [literal]);
    return literal;
  }

  private or(operands: Literal[]): Literal {
    const literal = this.newVariable(undefined, operands);
    if (operands.length) this.trail.add([negated(literal), ...operands]);
    else this.trail.imply([negated(literal)]);
    for (const operand of operands) this.trail.add([literal, negated(operand)]);
    return literal;
  }

  private isMet(literal: Literal, texts: Texts): boolean {
    const variable = this.variableAt(literal);
    if (variable.texts !== texts) {
      this.budget.spend(1);
      const { atom, operands } = variable;
      variable.value = atom ? atom.test(textOf(texts, atom.part)) : operands.some((one) => this.isMet(one, texts));
      variable.texts = texts;
    }
    return variable.value === isPlain(literal);
  }

  /** For a literal that must hold and that the texts do not meet. It is no test, since they fit all of those. */
  private alternative(literal: Literal, texts: Texts): Literal {
    const { operands } = this.variableAt(literal);
    this.budget.spend(1 + (operands.length >> 3));
    if (!isPlain(literal))
      return this.alternative(negated(operands.find((one) => this.isMet(one, texts)) as Literal), texts);
    const chosen = operands.find((one) => this.trail.holds(one));
    if (chosen !== undefined) return this.alternative(chosen, texts);
    return operands.find((one) => !this.trail.fails(one)) as Literal;
  }

  /** Changes the texts to fit the tests that were settled lately, or gives those that nothing fits. */
  private fit(): SatClause | undefined {
    const { trail } = this;
    const settled = trail.literals.slice(this.fitted).filter((literal) => this.variableAt(literal).atom);
    this.fitted = trail.literals.length;
    for (const literal of settled) {
      const texts = this.texts.at(-1) as Texts;
      if (this.isMet(literal, texts)) continue;
      const { part } = this.variableAt(literal).atom as Atom;
      const text = this.fitter.textFor(part, this.demand(literal), (tried) => this.unmet(part, tried));
      if (typeof text !== "string") return text.map(({ atom, wanted }) => this.literalOf(atom) ^ Number(wanted));
      this.texts[trail.depth] = new Map(texts).set(part, text);
    }
    for (const literal of settled) if (isPlain(literal)) this.ruleOutBeside(literal);
    return undefined;
  }

  private demand(literal: Literal): Demand {
    return { atom: this.variableAt(literal).atom as Atom, wanted: isPlain(literal) };
  }

  /** A settled test that the text does not meet. One that it must pass comes before one that it must fail. */
  private unmet(part: RequestPart, text: string): Demand | undefined {
    const tests = this.tests.get(part) ?? [];
    this.budget.spend(tests.length);
    const passes = (literal: Literal): boolean => (this.variableAt(literal).atom as Atom).test(text);
    const missed = tests.find((literal) => this.trail.holds(literal) && !passes(literal));
    if (missed !== undefined) return this.demand(missed);
    const tripped = tests.find((literal) => this.trail.fails(literal) && passes(literal));
    return tripped === undefined ? undefined : this.demand(negated(tripped));
  }

  /** Else each item of a long list would be tried against each of another. */
  private ruleOutBeside(held: Literal): void {
    const atom = this.variableAt(held).atom as Atom;
    const tests = this.tests.get(atom.part) ?? [];
    this.budget.spend(tests.length);
    for (const other of tests) {
      const isOpen = !this.trail.holds(other) && !this.trail.fails(other);
      if (isOpen && exclude(atom, this.variableAt(other).atom as Atom))
        this.trail.imply([negated(other), negated(held)]);
    }
  }
}
