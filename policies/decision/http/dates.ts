const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const TIME = String.raw`(?<hour>\d\d):(?<minute>\d\d):(?<second>\d\d)`;
const FORMS = [
  String.raw`[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) ${TIME} GMT`,
  String.raw`[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) ${TIME} GMT`,
  String.raw`[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) ${TIME} (?<year>\d{4})`,
].map((form) => new RegExp(`^${form}$`, "i"));

/** The three forms of RFC 9110 section 5.6.7, in milliseconds. `Date.parse` would take "0" for a year. */
export function parseHttpDate(text: string | null): number | undefined {
  for (const form of FORMS) {
    const parts = form.exec(text ?? "")?.groups;
    const month = MONTHS.indexOf(parts?.month?.toLowerCase() ?? "");
    if (!parts || month < 0) continue;
    let year = Number(parts.year);
    if (parts.year?.length === 2) year += year + 2000 > new Date().getUTCFullYear() + 50 ? 1900 : 2000;
    return Date.UTC(year, month, Number(parts.day), Number(parts.hour), Number(parts.minute), Number(parts.second));
  }
  return undefined;
}
