/** Detects the format of each line, so that files of several formats can be joined. */
import { readCommon, readLoadBalancer } from "./formats/access-log.js";
import { readJson } from "./formats/json.js";
import { type ColumnReader, columnReader, readCloudFront } from "./formats/w3c.js";
import type { Reading } from "./logged.js";

/** Reads the lines of one file in turn. Null stands for a blank line or a comment. */
export function lineReader(): (written: string) => Reading | null {
  let columns: ColumnReader = readCloudFront;
  return function read(written): Reading | null {
    const line = written.trim();
    if (line[0] === "#" && /^#fields:/i.test(line)) columns = columnReader(line.slice("#fields:".length));
    if (!line || line[0] === "#") return null;
    const plain = line[0] === "{" ? undefined : (readCommon(line) ?? readLoadBalancer(line) ?? columns(line));
    if (plain) return plain;
    // `docker compose logs`, `kubectl logs` and syslog put words of their own before a record.
    const start = line.indexOf("{");
    const reading = start < 0 ? undefined : readJson(line.slice(start));
    return typeof reading === "object" && "wraps" in reading ? read(reading.wraps) : reading;
  };
}
