export interface Measurement {
  name: string;
  value: number;
  unit: string;
  atLeast?: number;
  atMost?: number;
}

export const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] as number;

export const holds = ({ value, atLeast = -Infinity, atMost = Infinity }: Measurement): boolean =>
  value >= atLeast && value <= atMost;

export function formatResult(result: Measurement): string {
  const { name, value, unit, atLeast, atMost } = result;
  const shown = (number: number): string =>
    number >= 100 ? Math.round(number).toLocaleString("en") : number.toFixed(2);
  const bound = atLeast ?? atMost;
  const target =
    bound === undefined
      ? ""
      : `${holds(result) ? "ok  " : "MISS"} ${atLeast === undefined ? "at most" : "at least"} ${shown(bound)}`;
  return `  ${name.padEnd(58)} ${shown(value).padStart(9)} ${unit.padEnd(8)} ${target}`.trimEnd();
}
