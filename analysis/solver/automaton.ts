/** A test as a deterministic automaton. A wildcard's states are made as they are reached. */
import { type Automaton, classOf } from "../../policies/decision/automaton.js";
import type { Atom } from "./formula.js";

const STAR = "";

/** For each position the characters that it takes, or `STAR`. */
function positionsOf({ pieces, ignoreCase }: Atom): string[] {
  const letters = (piece: string): string[] =>
    [...piece].map((character, index) => {
      if (!ignoreCase) return character;
      const upper = character.toUpperCase();
      // A normalised URL has its percent-encoding in upper case only.
      if (piece[index - 1] === "%" || piece[index - 2] === "%") return upper;
      return upper === character ? character : character + upper;
    });
  return pieces.flatMap((piece, index) => (index ? [STAR, ...letters(piece)] : letters(piece)));
}

export interface State {
  id: number;
  accepts: boolean;
  /** Whatever follows, it will never accept; or it always will. */
  never: boolean;
  always: boolean;
  /** How many characters it needs to accept. */
  distance: number;
  /** The characters that could take a wildcard further. */
  letters: string;
  after(character: string): State;
}

class WildcardState implements State {
  readonly id: number;
  readonly accepts: boolean;
  readonly never: boolean;
  readonly always: boolean;
  readonly distance: number;
  readonly letters: string;
  private readonly moves = new Map<string, State>();

  private constructor(
    private readonly takes: string[],
    private readonly known: Map<string, State>,
    private readonly positions: number[],
  ) {
    this.id = known.size;
    this.accepts = positions.includes(takes.length);
    this.never = !positions.length;
    this.always = this.accepts && takes.at(-1) === STAR;
    this.distance = takes.slice(positions.at(-1)).filter((one) => one !== STAR).length;
    this.letters = positions.map((position) => takes[position] ?? "").join("");
  }

  static at(takes: string[], known: Map<string, State>, positions: number[]): State {
    const reached = new Set(positions);
    for (const position of reached) if (takes[position] === STAR) reached.add(position + 1);
    const sorted = [...reached].sort((a, b) => a - b);
    // The last star reached can do all that the positions before it can.
    const lastStar = sorted.findLastIndex((position) => takes[position] === STAR);
    const kept = sorted.slice(Math.max(0, lastStar));
    const state = known.get(kept.join()) ?? new WildcardState(takes, known, kept);
    known.set(kept.join(), state);
    return state;
  }

  after(character: string): State {
    let next = this.moves.get(character);
    if (!next) {
      const positions = this.positions.flatMap((position) => {
        const takes = this.takes[position];
        if (takes === STAR) return position;
        return takes?.includes(character) ? position + 1 : [];
      });
      next = WildcardState.at(this.takes, this.known, positions);
      this.moves.set(character, next);
    }
    return next;
  }
}

/** The states from which one that accepts, or one that does not, can be reached, each with how far that is. */
function leadingTo({ moves, accepts }: Automaton, accepting: boolean): Map<number, number> {
  const sources = moves.map(() => new Set<number>());
  moves.forEach((targets, from) => {
    for (const to of targets) sources[to]?.add(from);
  });
  const reached = new Map(accepts.flatMap((one, state): [number, number][] => (one === accepting ? [[state, 0]] : [])));
  for (const [state, distance] of reached)
    for (const from of sources[state] ?? []) if (!reached.has(from)) reached.set(from, distance + 1);
  return reached;
}

function regexStart(automaton: Automaton): State {
  const [canAccept, canReject] = [leadingTo(automaton, true), leadingTo(automaton, false)];
  const states: State[] = automaton.moves.map((targets, id) => ({
    id,
    accepts: !!automaton.accepts[id],
    never: !canAccept.has(id),
    always: !canReject.has(id),
    distance: canAccept.get(id) ?? 0,
    letters: "",
    after: (character) => states[targets[classOf(automaton, character.charCodeAt(0))] as number] as State,
  }));
  return states[0] as State;
}

const starts = new Map<Atom, State>();

export function startOf(atom: Atom): State {
  if (!starts.has(atom))
    starts.set(atom, atom.regex ? regexStart(atom.regex) : WildcardState.at(positionsOf(atom), new Map(), [0]));
  return starts.get(atom) as State;
}
