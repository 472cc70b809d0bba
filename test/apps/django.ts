import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { serve } from "./programs.js";

/** Debian's Django, with its database in the folder. Its one user is `member-1`. */
export async function startDjango(folder, siteUrl) {
  cpSync(join(import.meta.dirname, "django"), folder, { recursive: true });
  const password = randomBytes(12).toString("hex");
  // The python3 on PATH may be another, which does not see Debian's packages.
  const server = await serve("/usr/bin/python3", ["server.py"], {
    cwd: folder,
    env: { SITE_URL: siteUrl, SITE_PASSWORD: password },
    ready: /Serving \S+\n/,
  });
  return { ...server, password };
}
