import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { ROOT } from "../support/files.js";
import { builtOnce } from "./built-once.js";
import { run, serve } from "./programs.js";

const WITH_SBIN = { PATH: [process.env.PATH, "/usr/sbin"].join(delimiter) };

const databaseIn = (folder) => [
  "--no-defaults",
  `--datadir=${join(folder, "data")}`,
  `--user=${userInfo().username}`,
  // The default of 96 MB would be copied for each site.
  "--innodb-log-file-size=8M",
];

const startMariaDb = (folder, signal) =>
  serve("mariadbd", [...databaseIn(folder), "--skip-networking", `--socket=${join(folder, "db.sock")}`], {
    env: WITH_SBIN,
    ready: /ready for connections/,
    signal,
  });

const phpOptions = (folder, siteUrl) => ({
  cwd: join(folder, "site", new URL(siteUrl).pathname),
  env: { SITE_URL: siteUrl, SITE_SOCKET: join(folder, "db.sock"), SITE_LOG: join(folder, "log") },
});

async function install(folder, siteUrl) {
  const { cwd, env } = phpOptions(folder, siteUrl);
  const password = randomBytes(12).toString("hex");
  for (const path of [cwd, join(folder, "sessions")]) mkdirSync(path, { recursive: true });
  writeFileSync(join(folder, "password"), password);
  writeFileSync(env.SITE_LOG, "");
  // Debian links parts of it to other packages.
  await run("cp", ["-rL", "/usr/share/wordpress/.", cwd]);
  cpSync(join(import.meta.dirname, "wordpress"), cwd, { recursive: true });
  // Root needs no password: the only way in is a socket in a private folder.
  await run("mariadb-install-db", [...databaseIn(folder), "--auth-root-authentication-method=normal"], {
    env: WITH_SBIN,
  });
  // A clean shutdown, since the data files are copied afterwards.
  const database = await startMariaDb(folder, "SIGTERM");
  await run("php", ["content.php"], { cwd, env: { ...env, SITE_PASSWORD: password } }).finally(database.close);
}

/** Debian's WordPress, installed for `siteUrl`, which may have a path, and copied into the folder. Its one user is `editor`. */
export async function startWordPress(folder, siteUrl) {
  const installed = await builtOnce(`wordpress${new URL(siteUrl).pathname.replaceAll("/", "-")}`, (to) =>
    install(to, siteUrl),
  );
  // Without the source's mode, so that the folder stays private.
  await run("cp", ["-r", `${installed}/.`, folder]);
  const options = phpOptions(folder, siteUrl);

  /** Installs our plugin as its first lines say, with these constants. */
  function usePlugin(constants) {
    cpSync(join(ROOT, "templates/wordpress"), join(options.cwd, "wp-content/mu-plugins"), { recursive: true });
    writeFileSync(join(options.cwd, "constants.json"), JSON.stringify(constants));
  }

  const database = await startMariaDb(folder);
  try {
    const sessions = `session.save_path=${join(folder, "sessions")}`;
    const args = ["-d", sessions, "-S", "127.0.0.1:0", "-t", join(folder, "site"), "router.php"];
    const php = await serve("php", args, { ...options, ready: /started/ });
    return {
      url: php.url,
      password: readFileSync(join(folder, "password"), "utf8"),
      usePlugin,
      /** On the command line, where no response passes the zone. */
      php: (...words) => run("php", words, options),
      log: () => readFileSync(options.env.SITE_LOG, "utf8"),
      close: () => Promise.all([php.close(), database.close()]),
    };
  } catch (error) {
    await database.close();
    throw error;
  }
}
