/** Sorts rows of numbers by their first, a time, in bounded memory: a merge sort whose runs wait in a temporary file. */
import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../../policies/schema/problems.js";

const RUN_ROWS = 2 ** 16;
const READ_ROWS = 2 ** 7;
const BYTES = Float64Array.BYTES_PER_ELEMENT;

/** Sorted rows. `rows` holds the next few from `at` on, and the others lie in the file between `next` and `end`. */
interface SortedRun {
  rows: Float64Array;
  at: number;
  next: number;
  end: number;
}

const timeOf = ({ rows, at }: SortedRun): number => rows[at] as number;

/** Rows with the same time stay in the order in which they came. */
const compare = (a: SortedRun, b: SortedRun): number => timeOf(a) - timeOf(b) || a.end - b.end;

/** It has no name once it is open, so nothing stays behind however the process ends. */
function temporaryFile(): number {
  const path = join(tmpdir(), `cachewright-${randomUUID()}`);
  const file = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return file;
}

export class TimeOrder {
  private readonly rows: Float64Array;
  private readonly sorted: Float64Array;
  private readonly runs: SortedRun[] = [];
  private length = 0;
  private file?: number;

  constructor(
    private readonly width: number,
    runRows: number = RUN_ROWS,
  ) {
    this.rows = new Float64Array(width * runRows);
    this.sorted = new Float64Array(width * runRows);
  }

  add(row: ArrayLike<number>): void {
    if (this.length === this.rows.length) this.spill();
    for (let index = 0; index < this.width; index++) this.rows[this.length++] = row[index] as number;
  }

  /** Each row is in `rows` from `at` on, until `visit` returns. */
  drain(visit: (rows: Float64Array, at: number) => void): void {
    const last = { rows: this.takeSorted(), at: 0, next: Infinity, end: Infinity };
    const waiting = [...this.runs, last].filter((run) => this.hasRow(run)).sort(compare);
    for (let run = waiting[0]; run; run = waiting[0]) {
      visit(run.rows, run.at);
      run.at += this.width;
      if (!this.hasRow(run)) {
        waiting.shift();
        continue;
      }
      // Only runs that overlap in time are passed, and in a log those are few.
      let place = 0;
      for (; place + 1 < waiting.length && compare(waiting[place + 1] as SortedRun, run) < 0; place++)
        waiting[place] = waiting[place + 1] as SortedRun;
      waiting[place] = run;
    }
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private takeSorted(): Float64Array {
    const { rows, sorted, width, length } = this;
    const starts: number[] = [];
    for (let start = 0; start < length; start += width) starts.push(start);
    // An array's sort is stable, and quick on what is nearly in order. A typed array's is not.
    starts.sort((a, b) => Math.sign((rows[a] as number) - (rows[b] as number)));
    let at = 0;
    for (const start of starts)
      for (let index = 0; index < width; index++) sorted[at++] = rows[start + index] as number;
    this.length = 0;
    return sorted.subarray(0, length);
  }

  private spill(): void {
    const rows = this.takeSorted();
    try {
      this.file ??= temporaryFile();
      writeFileSync(this.file, rows);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new InputError(`Cannot sort the log in ${tmpdir()} (${code}). Set TMPDIR to a folder with free space.`);
    }
    const next = this.runs.at(-1)?.end ?? 0;
    const window = new Float64Array(this.width * READ_ROWS);
    this.runs.push({ rows: window, at: window.length, next, end: next + rows.byteLength });
  }

  private hasRow(run: SortedRun): boolean {
    if (run.at < run.rows.length) return true;
    if (run.next === run.end) return false;
    const bytes = Math.min(run.rows.byteLength, run.end - run.next);
    run.rows = run.rows.subarray(0, bytes / BYTES);
    run.next += readSync(this.file as number, run.rows, 0, bytes, run.next);
    run.at = 0;
    return true;
  }
}
