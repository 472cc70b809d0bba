import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { run, serve } from "./programs.js";

async function startMariaDb(folder, socket) {
  const options = ["--no-defaults", `--datadir=${join(folder, "data")}`, `--user=${userInfo().username}`];
  const env = { PATH: [process.env.PATH, "/usr/sbin"].join(delimiter) };
  // Root needs no password: the only way in is a socket in a private folder.
  await run("mariadb-install-db", [...options, "--auth-root-authentication-method=normal"], { env });
  return serve("mariadbd", [...options, "--skip-networking", `--socket=${socket}`], {
    env,
    ready: /ready for connections/,
  });
}

/** Debian's WordPress, copied into the folder and installed for `siteUrl`. Its one user is `editor`. */
export async function startWordPress(folder, siteUrl) {
  const [cwd, sessions, socket] = ["site", "sessions", "db.sock"].map((name) => join(folder, name));
  const password = randomBytes(12).toString("hex");
  const env = { SITE_URL: siteUrl, SITE_SOCKET: socket, SITE_PASSWORD: password };
  // Debian links parts of it to other packages.
  await run("cp", ["-rL", "/usr/share/wordpress", cwd]);
  cpSync(join(import.meta.dirname, "wordpress"), cwd, { recursive: true });
  mkdirSync(sessions);

  const database = await startMariaDb(folder, socket);
  try {
    await run("php", ["content.php"], { cwd, env });
    const php = await serve("php", ["-d", `session.save_path=${sessions}`, "-S", "127.0.0.1:0", "router.php"], {
      cwd,
      env,
      ready: /started/,
    });
    return { url: php.url, password, close: () => Promise.all([php.close(), database.close()]) };
  } catch (error) {
    await database.close();
    throw error;
  }
}
