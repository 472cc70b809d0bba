import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { cachewright } from "../support/cli.js";
import { folderWith, writeFiles } from "../support/files.js";
import { HOST } from "../support/site.js";
import { zoneWith } from "./caches.js";
import { useMeasuringBrowser } from "./chromium.js";
import { useApplication } from "./deployment.js";
import { startDjango } from "./django.js";
import { startNextjs } from "./nextjs.js";
import { analytics, visitor } from "./visitor.js";
import { leaks, secondVisit, VISITS } from "./visits.js";
import { startWordPress } from "./wordpress.js";

// Its rows are those of docs/learn.md.
const measuring = useMeasuringBrowser();

const percent = ({ hits, requests }) => (100 * hits) / requests;

const TRUSTING = {
  hosts: [HOST],
  signedIn: { cookies: [] },
  routes: { pages: { match: { paths: ["/*"] }, cache: "public-html", otherCookies: "trust" } },
};

/** `unlinked` are logged-in users' pages that no link leads to. The page `own` shows `secret` for `cookie`, and says nothing of it. */
describe.each([
  {
    title: "WordPress",
    start: startWordPress,
    visit: VISITS.wordpress,
    preset: "wordpress-rules",
    unlinked: [],
    own: { path: "/donotcache-account/", cookie: "PHPSESSID", secret: "member-1" },
  },
  {
    title: "Next.js",
    start: startNextjs,
    visit: VISITS.nextjs,
    preset: "nextjs",
    unlinked: ["/me/first"],
    own: { path: "/me/second", cookie: "better-auth.session_token", secret: "member-1" },
  },
  {
    title: "Django",
    start: startDjango,
    visit: VISITS.django,
    preset: "django",
    unlinked: [],
    own: { path: "/basket/", cookie: "basket", secret: "shopper-1" },
    // The session's waiting message makes each of its pages set a cookie, so none is stored.
    finding: "a logged-in user gets the anonymous page",
  },
])(
  "$title",
  ({
    title,
    start,
    visit,
    preset,
    unlinked,
    own,
    finding = "a logged-in user's page reached an anonymous visitor",
  }) => {
    const application = useApplication(start);
    const cwd = folderWith({ "trusting.json": TRUSTING });
    let learnt = {};
    let cookies = [];

    /** Runs a command with the session, none of whose values it may print. */
    async function withSession(...args) {
      const run = await cachewright([...args, "--session", "session.txt"], { cwd });
      for (const [, value] of cookies) if (value.length > 8) expect(run.stdout + run.stderr).not.toContain(value);
      return run;
    }

    beforeAll(async () => {
      const user = visitor(application.url, HOST, analytics());
      for (const { become } of visit.secrets) await become(user, application);
      cookies = Object.entries(user.cookies());
      writeFiles(cwd, { "session.txt": `Cookie: ${user.cookieHeader()}` });
      const { code, stdout, stderr } = await withSession(
        "learn",
        application.url,
        ...unlinked,
        "--host",
        HOST,
        "--no-preset",
      );
      expect(code, stderr).toBe(0);
      writeFiles(cwd, { "learnt.yaml": stdout });
      learnt = parse(stdout);
    });

    async function audit(file, definition) {
      const zone = await zoneWith(definition)(application.url);
      onTestFinished(zone.close);
      const run = await withSession(
        "audit",
        own.path,
        visit.links[0],
        "--verify",
        "-p",
        file,
        "--host",
        zone.url,
        "--max-urls",
        "3",
      );
      expect((await visitor(zone.url, HOST).get(own.path)).text).not.toContain(own.secret);
      return run;
    }

    test("the policy that is learnt without a preset passes check --strict", async () => {
      const { code, stdout, stderr } = await cachewright(["check", "--strict", "-p", "learnt.yaml"], { cwd });
      expect([code, learnt.extends], stdout + stderr).toEqual([0, undefined]);
    });

    test("it leaks nothing, and gives each logged-in user their own pages", async () => {
      expect(await leaks(zoneWith(learnt), application, visit)).toEqual([]);
    });

    test("it comes within 10 points of the preset's hits, for free", async () => {
      // The preset has the easier start, since a first visitor without cookies may always fill the cache.
      const presets = await secondVisit(measuring.site, zoneWith({ extends: preset }), application, visit, {});
      const ours = await secondVisit(measuring.site, zoneWith(learnt), application, visit);
      measuring.table.push([title, ...[ours, presets].map(({ hits, requests }) => `${hits} of ${requests}`)]);
      expect(percent(ours), `missed ${ours.missed}`).toBeGreaterThanOrEqual(percent(presets) - 10);
      expect(ours.billed).toBe(0);
    });

    test("audit --verify --session passes it", async () => {
      const { code, stdout } = await audit("learnt.yaml", learnt);
      expect(code, stdout).toBe(0);
      expect(stdout).toContain(`${own.path}  session: it differs for the logged-in user, and each gets their own`);
    });

    test("audit --verify --session fails a policy that leaks, names the cookie, and leaves no private page in the cache", async () => {
      const { code, stdout } = await audit("trusting.json", TRUSTING);
      const line = stdout.split("\n").find((one) => one.includes(`${own.path}  session:`));
      expect([code, line], stdout).toEqual([1, expect.stringMatching(`^FAIL.* ${finding}`)]);
      expect(line.split(" Add ")[1]).toContain(own.cookie);
    });
  },
);
