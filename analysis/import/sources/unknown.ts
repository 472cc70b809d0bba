import { InputError } from "../../../policies/schema/problems.js";
import { isMap } from "../../../policies/schema/values.js";

export const USE_ZONE = "read the rules from Cloudflare with --zone";

/** Ends every message about something in a Terraform configuration that import cannot resolve. */
export const USE_TERRAFORM_SHOW: string = `You can also import the output of \`terraform show -json\`, or ${USE_ZONE}.`;

/** A value that the files do not give. It is carried along, and is an error only where caching depends on it. */
export class Unknown {
  constructor(
    /** The file, and the line if there is one. */
    readonly where: string,
    /** What it is a value of, such as `var.domain`. */
    readonly name: string,
    /** The rest of a sentence that starts with the name. */
    readonly why: string,
    readonly remedy?: string,
  ) {}
}

export class UnknownError extends InputError {
  constructor(
    readonly unknown: Unknown,
    alternative: string = `You can also ${USE_ZONE}.`,
  ) {
    const { where, name, why, remedy } = unknown;
    super(`${where}  ${name} ${why}. ${remedy ?? "Write the value out"}. ${alternative}`);
  }
}

export function unknownIn(value: unknown): Unknown | undefined {
  if (value instanceof Unknown) return value;
  if (typeof value !== "object" || !value) return undefined;
  for (const part of Object.values(value)) {
    const unknown = unknownIn(part);
    if (unknown) return unknown;
  }
  return undefined;
}

/** The value, whose parts may still be unknown. */
export function known<T>(value: T): Exclude<T, Unknown> {
  if (value instanceof Unknown) throw new UnknownError(value);
  return value as Exclude<T, Unknown>;
}

export const whollyKnown = <T>(value: T): Exclude<T, Unknown> =>
  known(unknownIn(value) ?? value) as Exclude<T, Unknown>;

export const isObject = (value: unknown): value is Record<string, unknown> =>
  isMap(value) && !(value instanceof Unknown);

export const mapValues = <T, U>(map: Record<string, T>, change: (value: T, key: string) => U): Record<string, U> =>
  Object.fromEntries(Object.entries(map).map(([key, value]) => [key, change(value, key)]));
