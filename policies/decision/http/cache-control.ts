/** Directive names in lower case. One without a value maps to the empty string. */
export type Directives = Map<string, string>;

/** Splits at commas outside quotes, in one pass. */
export function splitList(header: string): string[] {
  const items: string[] = [];
  let start = 0;
  let quoted = false;
  for (let index = 0; index < header.length; index++) {
    const character = header[index];
    if (character === '"') quoted = !quoted;
    else if (quoted && character === "\\") index++;
    else if (!quoted && character === ",") {
      items.push(header.slice(start, index));
      start = index + 1;
    }
  }
  return [...items, header.slice(start)].map((item) => item.trim()).filter(Boolean);
}

/** RFC 9111 section 5.2. Of a repeated directive the first counts (section 4.2.1). */
export function parseCacheControl(header: string | null): Directives {
  const directives: Directives = new Map();
  for (const item of splitList(header ?? "")) {
    const equals = item.includes("=") ? item.indexOf("=") : item.length;
    const name = item.slice(0, equals).toLowerCase();
    if (!directives.has(name)) directives.set(name, item.slice(equals + 1));
  }
  return directives;
}

/** RFC 9111 section 1.2.2. */
export function deltaSeconds(text: string | undefined): number | undefined {
  const digits = /^(?:(\d+)|"(\d+)")$/.exec(text ?? "");
  return digits ? Math.min(Number(digits[1] ?? digits[2]), 2 ** 31) : undefined;
}

/** RFC 9213 section 2.1: a targeted field that is empty or not a valid dictionary is ignored. */
export function parseTargeted(header: string | null): Directives | undefined {
  const directives = parseCacheControl(header);
  const valid = [...directives].every(
    ([name, value]) => /^[a-z*][\w.*-]*(;.*)?$/.test(name) && (name !== "max-age" || /^\d+$/.test(value)),
  );
  return directives.size && valid ? directives : undefined;
}
