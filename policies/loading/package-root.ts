import { createRequire } from "node:module";
import { dirname } from "node:path";

/** Found by the package's own name, so that it is the same from the sources and from the build. */
export const packageRoot: string = dirname(createRequire(import.meta.url).resolve("cachewright/package.json"));
