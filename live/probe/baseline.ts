/** Repeats requests to tell a real difference between two visitors' pages from nonces, clocks and random picks. */
import { createHash } from "node:crypto";
import { RANDOM_VALUES } from "./links.js";
import type { ProbeResult } from "./prober.js";

const TEXT = /^text\/|json|xml|javascript|^$/;
/**
 * Whether the other visitor goes first, in each round. The sides take turns, so that a clock cannot tick between them,
 * and unevenly (Thue-Morse), so that servers which take turns as well cannot stay in step.
 */
const OTHER_FIRST = [true, false, false, true, false, true];
const MIN_ROUNDS = 3;
/** Among this many responses, a random pick stays on one side in at most one case of 4,000. */
const ENOUGH_RESPONSES = 13;

/** A response, without the random values that we put into its URL. */
interface ResponseDigest {
  hash: string;
  /** How often each word, and each fact about the whole, is in it. */
  words(): Map<string, number>;
}

export function digestOf({ record, status, headers, body }: ProbeResult): ResponseDigest {
  const type = record.contentType?.split(";")[0]?.toLowerCase() ?? "";
  const isText = TEXT.test(type);
  const text = `${headers.get("location") ?? ""} ${isText ? body.toString() : ""}`.replace(RANDOM_VALUES, "");
  const hash = createHash("sha1")
    .update(`${status} ${type} ${text}`)
    .update(isText ? "" : body)
    .digest("hex");
  function words(): Map<string, number> {
    // The count shows a token that is new on each request, and that only one side has.
    const parts = text.split(/[\s"'<>]+/).length;
    const facts = [` whole ${hash}`, ` status ${status}`, ` type ${type}`, ` parts ${parts}`];
    const counts = new Map(facts.map((fact) => [fact, 1]));
    for (const word of text.match(/[\p{L}\p{N}]+/gu) ?? []) counts.set(word, (counts.get(word) ?? 0) + 1);
    return counts;
  }
  return { hash, words };
}

/** One visitor's responses, as each word's lowest and highest count, so that memory does not grow with them. */
class ResponseSet {
  responses = 0;
  readonly hashes = new Set<string>();
  readonly ranges = new Map<string, { least: number; most: number }>();

  add({ hash, words }: ResponseDigest): void {
    const isFirst = !this.responses++;
    if (this.hashes.has(hash)) return;
    this.hashes.add(hash);
    const counts = words();
    for (const [word, range] of this.ranges) {
      const count = counts.get(word) ?? 0;
      range.least = Math.min(range.least, count);
      range.most = Math.max(range.most, count);
    }
    for (const [word, most] of counts)
      if (!this.ranges.has(word)) this.ranges.set(word, { least: isFirst ? most : 0, most });
  }
}

/** A word that is more frequent in every response of one side. */
interface MarkerWord {
  word: string;
  threshold: number;
  isOthers: boolean;
}

function markersOf(more: ResponseSet, fewer: ResponseSet, isOthers: boolean): MarkerWord[] {
  const markers: MarkerWord[] = [];
  for (const [word, { least }] of more.ranges) {
    const most = fewer.ranges.get(word)?.most ?? 0;
    if (least > most) markers.push({ word, threshold: (least + most) / 2, isOthers });
  }
  return markers;
}

export interface ResponseDifference {
  /** Whether a further response is the other visitor's, rather than the usual one. */
  showsIn(response: ProbeResult): boolean;
}

/** The usual responses of one URL, to compare other visitors' responses with. */
export class Baseline {
  private readonly usual = new ResponseSet();

  constructor(
    private readonly getUsual: () => Promise<ProbeResult>,
    first?: ProbeResult,
  ) {
    if (first) this.usual.add(digestOf(first));
  }

  async differenceTo(getOther: () => Promise<ProbeResult>): Promise<ResponseDifference | undefined> {
    const [usual, others] = [this.usual, new ResponseSet()];
    if (!usual.responses) usual.add(digestOf(await this.getUsual()));
    let markers: MarkerWord[] = [];
    for (const isOtherFirst of OTHER_FIRST) {
      for (const side of isOtherFirst ? [others, usual] : [usual, others]) {
        const digest = digestOf(await (side === usual ? this.getUsual() : getOther()));
        if (side === others && usual.hashes.has(digest.hash)) return undefined;
        side.add(digest);
        markers = [...markersOf(others, usual, true), ...markersOf(usual, others, false)];
        if (!markers.length) return undefined;
      }
      if (others.responses >= MIN_ROUNDS && usual.responses + others.responses >= ENOUGH_RESPONSES) break;
    }
    return {
      showsIn(response) {
        const words = digestOf(response).words();
        const agreeing = markers.filter(
          ({ word, threshold, isOthers }) => (words.get(word) ?? 0) > threshold === isOthers,
        );
        return agreeing.length * 2 > markers.length;
      },
    };
  }
}
