/** The parts of the request that a search has in hand. */
import type { ExampleRequest } from "../example-request.js";
import type { Budget } from "./budget.js";
import type { Atom, RequestPart } from "./formula.js";
import { witness } from "./witness.js";

/** A part that is missing is at its plainest. */
export type Texts = ReadonlyMap<RequestPart, string>;

const PLAINEST: Partial<Record<RequestPart, string>> = { method: "GET", host: "example.com", path: "/" };

export const textOf = (texts: Texts, part: RequestPart): string =>
  texts.get(part) ?? PLAINEST[part] ?? (part.startsWith("header ") ? "1" : "");

export function requestOf(texts: Texts): ExampleRequest {
  const [query, cookie] = [textOf(texts, "query"), textOf(texts, "cookie")];
  const present = [...texts].flatMap(([part, text]) =>
    part.startsWith("has ") && text === "1" ? [[part.slice(4), textOf(texts, `header ${part.slice(4)}`)]] : [],
  );
  return {
    method: textOf(texts, "method"),
    url: `${textOf(texts, "scheme") === "http" ? "http" : "https"}://${textOf(texts, "host")}${textOf(texts, "path")}${query && "?"}${query}`,
    headers: Object.fromEntries(cookie ? [["cookie", cookie], ...present] : present),
  };
}

/** That a text pass a test, or fail it. */
export interface Demand {
  atom: Atom;
  wanted: boolean;
}

/** Finds texts, and remembers them from one query to the next. */
export class Fitter {
  private readonly witnesses = new Map<string, string | undefined>();

  constructor(private readonly budget: Budget) {}

  /**
   * A text that leaves no demand unmet, or else some that no text meets. Few of them matter, so each is brought in
   * only once a text trips over it.
   */
  textFor(part: RequestPart, first: Demand, unmet: (text: string) => Demand | undefined): string | Demand[] {
    for (const demands = [first]; ; ) {
      const clash = this.clash(part, demands);
      const text = clash ? undefined : this.witness(part, demands);
      if (text === undefined) return clash ?? demands;
      const next = unmet(text);
      if (!next) return text;
      demands.push(next);
    }
  }

  /** The latest demand and one other that rule a text out by themselves. Two are far quicker to walk, and blame less. */
  private clash(part: RequestPart, demands: Demand[]): Demand[] | undefined {
    if (demands.length < 3) return undefined;
    const latest = demands.at(-1) as Demand;
    const other = demands.find(
      (one) => one !== latest && (one.wanted || latest.wanted) && this.witness(part, [one, latest]) === undefined,
    );
    return other && [other, latest];
  }

  private witness(part: RequestPart, demands: Demand[]): string | undefined {
    const id = demands.map(({ atom, wanted }) => (wanted ? atom.id : ~atom.id)).join();
    const atoms = (passed: boolean): Atom[] =>
      demands.filter(({ wanted }) => wanted === passed).map(({ atom }) => atom);
    return this.budget.spentOn(
      demands.map(({ atom }) => atom),
      () => {
        this.budget.spend(4 * demands.length);
        if (!this.witnesses.has(id)) this.witnesses.set(id, witness(part, atoms(true), atoms(false), this.budget));
        return this.witnesses.get(id);
      },
    );
  }
}
