/** An anonymous visitor crawls. A second one and the logged-in user repeat its requests, then the user crawls on. */
import { isAssetPath, isRedirect } from "../../../policies/decision/storage/response.js";
import { extensionOf } from "../../../policies/decision/url.js";
import { plural } from "../../../policies/decision/words/format.js";
import { isActionUrl } from "../../probe/action-links.js";
import { digestOf } from "../../probe/baseline.js";
import { containsAny, randomValue, withoutCacheBuster } from "../../probe/links.js";
import { inParallel, type ProbeResult } from "../../probe/prober.js";
import { LOGIN_URL, NoResponse } from "../../probe/responses.js";
import type { Session } from "../../session/session.js";
import { folderOf, withoutHash } from "../hashed-names.js";
import { type CookieFinding, CookieFindings } from "./cookie-findings.js";
import { CrawlFrontier, referencesOf, sectionOf } from "./frontier.js";
import { LoggedInUser } from "./logged-in-user.js";
import { isPublic, type Page, pageOf, unvisited } from "./page.js";
import { PageProbe, samplesOf } from "./page-probe.js";
import { pageThatTracks, unusedParameters } from "./parameters.js";
import { SecondVisitor } from "./second-visitor.js";
import { MAX_BYTES, pathOf, type SiteClient } from "./site-client.js";
import { connect, startPageProblem } from "./start-page.js";

export interface Survey {
  pages: Page[];
  cookies: CookieFinding[];
  /** The names of the cookies that the site sets for anonymous visitors. */
  givenCookies: string[];
  languages: string[];
  unusedParameters: string[];
  /** A page that needs its tracking parameters. */
  tracks?: string;
  /** Whether there is a link to a login, a page that asks for one, or a password field. */
  hasLogin: boolean;
  /** Whether a nonexistent path gets the start page. */
  hasFallback: boolean;
  /** The status, if the icon that browsers request on every page is a public redirect. */
  iconRedirect?: number;
  user?: Pick<LoggedInUser, "session" | "openedProtectedPage">;
  /** Pages that were linked and not visited. */
  left: number;
}

const BATCH = 20;
/** Of each kind of file in a folder, of a page's queries, and of the logged-in user's own pages in a section. */
const SAMPLES = 3;
const MAX_ACTIONS = 200;
export const ICON = "/favicon.ico";
/** Requested though nothing links to them. */
const WELL_KNOWN = ["/sitemap.xml", ICON];

const queryKind = (target: string): string => target.replace(/=[^&]*/g, "");

function fileKind(target: string): string {
  const path = pathOf(target);
  return `${folderOf(path)} ${extensionOf(path)} ${!withoutHash(path)}`;
}

const userPageKind = (target: string): string => (sectionOf(target) === "/" ? pathOf(target) : sectionOf(target));

class Surveyor {
  private readonly pages: Page[] = [];
  private readonly findings = new CookieFindings();
  private readonly visitor: SecondVisitor;
  private readonly user?: LoggedInUser;
  private readonly frontiers: Record<"pages" | "files" | "userPages", CrawlFrontier>;
  private readonly actions = new Set<string>();
  /** Links whose text says that they log out or delete. */
  private readonly unsafe = new Set<string>();
  private hasLoginLink = false;
  private cacheIgnoresQuery = false;
  private iconRedirect?: number;

  constructor(
    private readonly client: SiteClient,
    private readonly named: string[],
    session?: Session,
  ) {
    const { options } = client;
    this.visitor = new SecondVisitor(this.findings, options.userAgent);
    this.user = session && new LoggedInUser(session, this.findings);
    this.frontiers = {
      pages: new CrawlFrontier(options.maxPages, queryKind, SAMPLES),
      files: new CrawlFrontier(options.maxPages, fileKind, SAMPLES),
      userPages: new CrawlFrontier(Math.ceil(options.maxPages / 4), userPageKind, SAMPLES),
    };
  }

  private follow(response: ProbeResult, isLoggedIn: boolean): void {
    const { pages, files, userPages } = this.frontiers;
    for (const { url, kind, isAction, isLogout } of referencesOf(response)) {
      const target = this.client.targetOf(withoutCacheBuster(url));
      this.hasLoginLink ||= kind === "a" && LOGIN_URL.test(target ?? "");
      if (!target || containsAny(url, this.client.options.exclude)) continue;
      if (isLogout) this.unsafe.add(target);
      if (pages.has(target) || files.has(target) || this.actions.has(target)) continue;
      const isFile = isAssetPath(pathOf(target));
      // An icon may well be named delete.svg.
      if (!(isFile && kind !== "a" && !target.includes("?")) && isActionUrl(target, isLoggedIn)) {
        if (this.actions.size < MAX_ACTIONS && this.actions.add(target))
          this.pages.push(unvisited(target, isLoggedIn, "action"));
      } else if (isAction) {
        if (isLoggedIn) this.unsafe.add(target);
      } else (isLoggedIn ? userPages : isFile ? files : pages).add(target);
    }
  }

  /** Runs one step for each, and leaves a URL that gives no response uncached. */
  private async each<T extends { page: Page }>(items: T[], work: (item: T) => Promise<void>): Promise<void> {
    await inParallel(items, this.client.options, (item) =>
      work(item).catch((error) => {
        if (!(error instanceof NoResponse)) throw error;
        item.page.notCached ??= "no-response";
      }),
    );
  }

  /** The first request for each URL. Links are followed in page order, so that each run visits the same URLs. */
  private async visit(targets: string[], isUserOnly: boolean): Promise<PageProbe[]> {
    const visits: { page: Page; response?: ProbeResult }[] = targets.map((target) => ({
      page: unvisited(target, isUserOnly),
    }));
    await this.each(visits, async (visit) => {
      visit.response = await this.client.get(visit.page.target);
      visit.page = pageOf(visit.page.target, isUserOnly, visit.response);
    });
    const probes: PageProbe[] = [];
    for (const { page, response } of visits) {
      if (response && !isUserOnly) {
        this.visitor.keepCookies(response);
        this.follow(response, false);
      }
      if (page.target === ICON && isRedirect(page.status) && !page.notCached) this.iconRedirect = page.status;
      if (WELL_KNOWN.includes(page.target) && (page.status !== 200 || page.markup)) continue;
      this.pages.push(page);
      if (response) probes.push(new PageProbe(page, response, this.client));
    }
    await this.each(probes, async (probe) => {
      if (!(await probe.isOriginHidden())) return;
      probe.page.notCached = "hidden";
      this.cacheIgnoresQuery ||= !probe.page.isFile;
    });
    return probes.filter(({ page }) => page.notCached !== "hidden" && page.notCached !== "no-response");
  }

  private async crawl(): Promise<PageProbe[]> {
    const { pages, files } = this.frontiers;
    for (const target of [...this.named, ...WELL_KNOWN]) (isAssetPath(pathOf(target)) ? files : pages).add(target);
    const probes: PageProbe[] = [];
    // Each URL is requested several more times.
    while (this.client.bytes < MAX_BYTES / 16) {
      const batch = [...pages.take(BATCH), ...files.take(BATCH)];
      if (!batch.length) break;
      probes.push(...(await this.visit(batch, false)));
      this.client.options.onProgress?.(`Found ${plural(probes.length, "URL")} as an anonymous visitor.`);
    }
    return probes;
  }

  private maySendSession({ page: { target }, isBehindCache }: PageProbe): boolean {
    // A response that is not stored, such as a redirect to the login, cannot show whether the cache ignores the query.
    if (isBehindCache && this.cacheIgnoresQuery) return false;
    return this.named.includes(target) ? !isActionUrl(target) : !this.unsafe.has(target);
  }

  private async compare(probes: PageProbe[]): Promise<void> {
    const responses = new Map<PageProbe, ProbeResult | undefined>();
    await this.each(probes, async (probe) => {
      if (isPublic(probe.page)) await this.visitor.examine(probe);
      if (this.maySendSession(probe)) responses.set(probe, await this.user?.examine(probe));
    });
    for (const response of probes.flatMap((probe) => responses.get(probe) ?? [])) this.follow(response, true);
  }

  /** A login form on most pages does not make them private. */
  private markPasswordForms(): void {
    const pages = this.pages.filter(({ markup, status }) => markup && status === 200);
    const withForm = pages.filter(({ markup }) => markup?.hasPassword);
    if (withForm.length <= Math.max(2, pages.length / 2)) for (const page of withForm) page.notCached ??= "password";
  }

  private async hasFallback(start: PageProbe | undefined): Promise<boolean> {
    if (!start?.page.markup?.marks.some((mark) => mark.startsWith("#"))) return false;
    return digestOf(await start.get()).hash === digestOf(await start.get({}, `/${randomValue()}`)).hash;
  }

  async run(): Promise<Survey> {
    const { client, visitor, user, frontiers } = this;
    const { onProgress } = client.options;
    const probes = await this.crawl();
    this.markPasswordForms();
    const publicHtml = (): PageProbe[] => probes.filter(({ page }) => isPublic(page) && page.markup);
    for (const probe of samplesOf(publicHtml())) await this.each([probe], () => visitor.findLanguages(probe));
    for (let done = 0; done < probes.length; done += BATCH) {
      await this.compare(probes.slice(done, done + BATCH));
      onProgress?.(`Compared ${Math.min(done + BATCH, probes.length)} of ${plural(probes.length, "URL")}.`);
    }
    const translated = probes.filter(({ page }) => page.varies.has("language"));
    if (!visitor.languages.length) await this.each(translated.slice(0, 1), (probe) => visitor.findLanguages(probe));

    for (let batch = frontiers.userPages.take(BATCH); batch.length; batch = frontiers.userPages.take(BATCH)) {
      const own = batch.filter((target) => !this.unsafe.has(target));
      await this.compare(await this.visit(own, true));
      onProgress?.(`Compared ${plural(own.length, "URL")} that are linked only for the logged-in user.`);
    }
    // A site that went down or blocked us would make every page look private, and the session look expired.
    const problem = await startPageProblem(client, this.named[0] as string);
    if (problem) throw new NoResponse(problem);
    await user?.assertLoggedIn();
    return {
      pages: this.pages,
      cookies: this.findings.all,
      givenCookies: [...visitor.jar.keys()],
      languages: visitor.languages,
      unusedParameters: await unusedParameters(publicHtml()),
      tracks: await pageThatTracks(publicHtml()),
      hasLogin:
        this.hasLoginLink ||
        this.pages.some(({ notCached, markup }) => notCached === "needs-login" || markup?.hasPassword),
      hasFallback: await this.hasFallback(publicHtml()[0]),
      iconRedirect: this.iconRedirect,
      user,
      left: frontiers.pages.left,
    };
  }
}

/** `named` are the paths to start from, the first of which must be there. */
export async function survey(client: SiteClient, named: string[], session?: Session): Promise<Survey> {
  await connect(client, named[0] as string);
  return new Surveyor(client, named, session).run().catch((error) => {
    if (!(error instanceof NoResponse)) throw error;
    throw new Error(`${client.site.origin} stopped responding: ${error.message}.`);
  });
}
