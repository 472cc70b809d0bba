/** A wildcard as a deterministic automaton, whose states are made as they are reached. */
import type { Atom } from "./formula.js";

const STAR = "";

/** For each position the characters that it takes, or `STAR`. */
function positionsOf({ pieces, ignoreCase }: Atom): string[] {
  const letters = (piece: string): string[] =>
    [...piece].map((character, index) => {
      if (!ignoreCase) return character;
      const upper = character.toUpperCase();
      // A normalised URL has its escapes in upper case only.
      if (piece[index - 1] === "%" || piece[index - 2] === "%") return upper;
      return upper === character ? character : character + upper;
    });
  return pieces.flatMap((piece, index) => (index ? [STAR, ...letters(piece)] : letters(piece)));
}

export class State {
  readonly id: number;
  readonly accepts: boolean;
  /** Whatever follows, it will never accept; or it always will. */
  readonly never: boolean;
  readonly always: boolean;
  /** The characters that could take it further. */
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
    this.letters = positions.map((position) => takes[position] ?? "").join("");
  }

  private static at(takes: string[], known: Map<string, State>, positions: number[]): State {
    const reached = new Set(positions);
    for (const position of reached) if (takes[position] === STAR) reached.add(position + 1);
    const sorted = [...reached].sort((a, b) => a - b);
    // The last star reached can do all that the positions before it can.
    const kept = sorted.slice(
      Math.max(
        0,
        sorted.findLastIndex((position) => takes[position] === STAR),
      ),
    );
    const state = known.get(kept.join()) ?? new State(takes, known, kept);
    known.set(kept.join(), state);
    return state;
  }

  private static readonly starts = new Map<Atom, State>();

  static start(atom: Atom): State {
    if (!State.starts.has(atom)) State.starts.set(atom, State.at(positionsOf(atom), new Map(), [0]));
    return State.starts.get(atom) as State;
  }

  after(character: string): State {
    let next = this.moves.get(character);
    if (!next) {
      const positions = this.positions.flatMap((position) => {
        const takes = this.takes[position];
        if (takes === STAR) return position;
        return takes?.includes(character) ? position + 1 : [];
      });
      next = State.at(this.takes, this.known, positions);
      this.moves.set(character, next);
    }
    return next;
  }
}
