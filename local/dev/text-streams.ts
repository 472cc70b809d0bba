/** Maps the links in a body as it streams. Text holds one byte a character, so any ASCII-based charset survives. */
import { isUtf8 } from "node:buffer";
import { Transform } from "node:stream";
import { isLinkCharacter, type MapText } from "./local-address.js";

/** Takes the next piece of a body, and gives what can be sent so far. */
type Rewriter = (piece: string, last: boolean) => string;

/** Holds back only what may be the start of a link, so that events and streamed pages are not delayed. */
function plainRewriter(map: MapText): Rewriter {
  let held = "";
  return (piece, last) => {
    let cut = piece.length;
    while (!last && cut > 0 && isLinkCharacter(piece.charAt(cut - 1))) cut--;
    const ready = cut || last ? held + piece.slice(0, cut) : "";
    held = (ready ? "" : held) + piece.slice(cut);
    return map(ready);
  };
}

const COUNTED_ROW = /^([\da-f]*:([TAOoUSsLlGgMmVb]))([\da-f]+),/;

/** React's server component payload. A row ends with its line, but long text and binary rows give their length. */
function payloadRewriter(map: MapText): Rewriter {
  let held = "";
  return (piece, last) => {
    held += piece;
    let ready = "";
    for (;;) {
      const [head, start, tag, length = ""] = COUNTED_ROW.exec(held) ?? [];
      const end = head ? head.length + Number.parseInt(length, 16) : held.indexOf("\n") + 1;
      if (!end || end > held.length) return last ? ready + held : ready;
      const row = held.slice(head?.length, end);
      const mapped = !head || tag === "T" ? map(row) : row;
      ready += head ? `${start}${mapped.length.toString(16)},${mapped}` : mapped;
      held = held.slice(end);
    }
  };
}

const PUSH = "self.__next_f.push";
const HTML_PART = /(self\.__next_f\.push\(\[[13],"[^<>]*"\]\)(?=<)|<(?:script|link)\s[^<>]*>)/i;
const OPEN_PART = /self\.__next_f\.push|<(?:script|link)\b|<[a-z]{0,5}$/i;

/** Next.js puts the payload into its pages in pieces, as text (1) or base64 (3). */
function mapPush(statement: string, payload: Rewriter): string {
  const json = Buffer.from(statement.slice(PUSH.length + 1, -1), "latin1").toString();
  const [form, piece] = JSON.parse(json) as [number, string];
  const bytes = Buffer.from(
    payload(Buffer.from(piece, form === 1 ? "utf8" : "base64").toString("latin1"), false),
    "latin1",
  );
  const mapped = JSON.stringify(isUtf8(bytes) ? [1, bytes.toString()] : [3, bytes.toString("base64")]);
  const safe = mapped.replace(/[<>&\u2028\u2029]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return `${PUSH}(${Buffer.from(safe).toString("latin1")})`;
}

/** The site's own scripts and styles have their links mapped, so their hashes no longer fit. */
function mapTag(tag: string, map: MapText): string {
  const url = /\s(?:src|href)\s*=\s*["']?((?:https?:)?\/\/[^\s"'/]*)/i.exec(tag)?.[1];
  const foreign = url !== undefined && map(url) === url;
  return map(foreign ? tag : tag.replace(/\sintegrity\s*=\s*("[^"]*"|'[^']*'|[^\s>]*)/i, ""));
}

function htmlRewriter(map: MapText): Rewriter {
  const [plain, payload] = [plainRewriter((text) => text), payloadRewriter(map)];
  const mapPart = (part: string, index: number): string => {
    if (index % 2 === 0) return map(part);
    try {
      return part.startsWith("<") ? mapTag(part, map) : mapPush(part, payload);
    } catch {
      // It only looked like Next.js's JSON.
      return map(part);
    }
  };
  let held = "";
  return (piece, last) => {
    const text = held + plain(piece, last);
    const closed = text.lastIndexOf(">") + 1;
    const open = last ? -1 : text.slice(closed).search(OPEN_PART);
    const cut = open < 0 ? text.length : closed + open;
    held = text.slice(cut);
    return text.slice(0, cut).split(HTML_PART).map(mapPart).join("");
  };
}

const REWRITERS = new Map([
  ["text/html", htmlRewriter],
  ["text/x-component", payloadRewriter],
]);

export const isText = (type: string): boolean =>
  /^text\/|[/+](json|xml)$|^application\/(x-)?(javascript|ecmascript|ndjson|www-form-urlencoded)$/.test(type);

export function mappingStream(type: string, map: MapText): Transform {
  const rewrite = (REWRITERS.get(type) ?? plainRewriter)(map);
  return new Transform({
    transform: (chunk: Buffer, _encoding, done) =>
      done(null, Buffer.from(rewrite(chunk.toString("latin1"), false), "latin1")),
    flush: (done) => done(null, Buffer.from(rewrite("", true), "latin1")),
  });
}
