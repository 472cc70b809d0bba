import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { manifestOf } from "../public-face.js";

/** One of the release's entry points, such as `./policy`. */
export const importFrom = (root, entry) =>
  import(pathToFileURL(join(root, manifestOf(root).exports[entry].import.default)).href);
