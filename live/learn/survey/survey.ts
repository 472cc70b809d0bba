/** The visit: a stranger crawls, then a second stranger and the member ask for the same URLs, and the member goes on. */
import { isAssetPath, isRedirect } from "../../../policies/decision/storage/response.js";
import { extensionOf } from "../../../policies/decision/url.js";
import { plural } from "../../../policies/decision/words/format.js";
import { SIGN_IN } from "../../audit/answers.js";
import { inParallel, type Probed } from "../../audit/prober.js";
import { isActionUrl } from "../../session/actions.js";
import { likenessOf, madeUpValue, withoutMadeUp } from "../../session/likeness.js";
import type { Session } from "../../session/session.js";
import { folderOf, withoutHash } from "../hashed-names.js";
import { arrive, leave } from "./arrival.js";
import { type CookieFind, CookieFinds } from "./cookie-finds.js";
import { Frontier, sectionOf } from "./frontier.js";
import { type Guest, type GuestOptions, MAX_BYTES, NoAnswer, pathOf } from "./guest.js";
import { leadsOf } from "./leads.js";
import { Member } from "./member.js";
import { isPublic, type Page, pageOf, unvisited } from "./page.js";
import { idleParameters, pageThatTracks } from "./parameters.js";
import { SecondStranger } from "./second-stranger.js";
import { Subject, samplesOf } from "./subject.js";

export interface SurveyOptions extends GuestOptions {
  maxPages: number;
  exclude?: string[];
  onProgress?(line: string): void;
}

export interface Survey {
  pages: Page[];
  cookies: CookieFind[];
  /** The names of those that the site gives to strangers. */
  givenCookies: string[];
  languages: string[];
  idleParameters: string[];
  /** A page that needs its tracking parameters. */
  tracks?: string;
  /** Whether there is a link to a login, a page that asks for one, or a password field. */
  hasLogin: boolean;
  /** Whether a made-up path gets the start page. */
  hasFallback: boolean;
  /** The status, if the icon that browsers ask for on every page is a redirect that anyone may have. */
  iconRedirect?: number;
  member?: { session: Session; gotIn: boolean };
  /** Pages that were linked and not visited. */
  left: number;
}

const BATCH = 20;
/** Of each kind of file in a folder, of a page's queries, and of the member's own pages in a section. */
const SAMPLES = 3;
const MAX_ACTIONS = 200;
export const ICON = "/favicon.ico";
/** Asked for though nothing links to them. */
const CUSTOMARY = ["/sitemap.xml", ICON];

const queryKind = (target: string): string => target.replace(/=[^&]*/g, "");

function fileKind(target: string): string {
  const path = pathOf(target);
  return `${folderOf(path)} ${extensionOf(path)} ${!withoutHash(path)}`;
}

const memberKind = (target: string): string => (sectionOf(target) === "/" ? pathOf(target) : sectionOf(target));

class Surveyor {
  private readonly pages: Page[] = [];
  private readonly finds = new CookieFinds();
  private readonly stranger: SecondStranger;
  private readonly member?: Member;
  private readonly frontiers: Record<"pages" | "files" | "members", Frontier>;
  private readonly actions = new Set<string>();
  /** Links whose words say that they sign out or delete. */
  private readonly barred = new Set<string>();
  private hasLoginLink = false;
  private cacheIgnoresQuery = false;
  private iconRedirect?: number;

  constructor(
    private readonly guest: Guest,
    private readonly named: string[],
    private readonly options: SurveyOptions,
    session?: Session,
  ) {
    this.stranger = new SecondStranger(this.finds, options.userAgent);
    this.member = session && new Member(session, this.finds);
    this.frontiers = {
      pages: new Frontier(options.maxPages, queryKind, SAMPLES),
      files: new Frontier(options.maxPages, fileKind, SAMPLES),
      members: new Frontier(Math.ceil(options.maxPages / 4), memberKind, SAMPLES),
    };
  }

  private follow(answer: Probed, isMember: boolean): void {
    const { pages, files, members } = this.frontiers;
    for (const { url, kind, isAction, isSignOut } of leadsOf(answer)) {
      const target = this.guest.targetOf(withoutMadeUp(url));
      this.hasLoginLink ||= kind === "a" && SIGN_IN.test(target ?? "");
      if (!target || this.options.exclude?.some((text) => url.includes(text))) continue;
      if (isSignOut) this.barred.add(target);
      if (pages.has(target) || files.has(target) || this.actions.has(target)) continue;
      const isFile = isAssetPath(pathOf(target));
      // An icon may well be named delete.svg.
      if (!(isFile && kind !== "a" && !target.includes("?")) && isActionUrl(target, isMember)) {
        if (this.actions.size < MAX_ACTIONS && this.actions.add(target))
          this.pages.push(unvisited(target, isMember, "action"));
      } else if (isAction) {
        if (isMember) this.barred.add(target);
      } else (isMember ? members : isFile ? files : pages).add(target);
    }
  }

  /** Runs one step for each, and leaves a URL that gives no answer uncached. */
  private async each<T extends { page: Page }>(items: T[], work: (item: T) => Promise<void>): Promise<void> {
    await inParallel(items, this.options, (item) =>
      work(item).catch((error) => {
        if (!(error instanceof NoAnswer)) throw error;
        item.page.closure ??= "unanswered";
      }),
    );
  }

  /** A stranger's first look. Links are followed in the order of the pages, so that each run takes the same way. */
  private async visit(targets: string[], isMembersOnly: boolean): Promise<Subject[]> {
    const visits: { page: Page; answer?: Probed }[] = targets.map((target) => ({
      page: unvisited(target, isMembersOnly),
    }));
    await this.each(visits, async (visit) => {
      visit.answer = await this.guest.ask(visit.page.target);
      visit.page = pageOf(visit.page.target, isMembersOnly, visit.answer);
    });
    const subjects: Subject[] = [];
    for (const { page, answer } of visits) {
      if (answer && !isMembersOnly) {
        this.stranger.keepCookies(answer);
        this.follow(answer, false);
      }
      if (page.target === ICON && isRedirect(page.status) && !page.closure) this.iconRedirect = page.status;
      if (CUSTOMARY.includes(page.target) && (page.status !== 200 || page.markup)) continue;
      this.pages.push(page);
      if (answer) subjects.push(new Subject(page, answer, this.guest));
    }
    await this.each(subjects, async (subject) => {
      if (!(await subject.isHidden())) return;
      subject.page.closure = "hidden";
      this.cacheIgnoresQuery ||= !subject.page.isFile;
    });
    return subjects.filter(({ page }) => page.closure !== "hidden" && page.closure !== "unanswered");
  }

  private async crawl(): Promise<Subject[]> {
    const { pages, files } = this.frontiers;
    for (const target of [...this.named, ...CUSTOMARY]) (isAssetPath(pathOf(target)) ? files : pages).add(target);
    const subjects: Subject[] = [];
    // Each URL is asked for several times more.
    while (this.guest.bytes < MAX_BYTES / 16) {
      const batch = [...pages.take(BATCH), ...files.take(BATCH)];
      if (!batch.length) break;
      subjects.push(...(await this.visit(batch, false)));
      this.options.onProgress?.(`Found ${plural(subjects.length, "URL")} as a stranger.`);
    }
    return subjects;
  }

  private maySendSession({ page: { target }, isBehindCache }: Subject): boolean {
    // An answer that is not stored, such as a redirect to the login, cannot show what the cache makes of a query.
    if (isBehindCache && this.cacheIgnoresQuery) return false;
    return this.named.includes(target) ? !isActionUrl(target) : !this.barred.has(target);
  }

  private async compare(subjects: Subject[]): Promise<void> {
    const answers = new Map<Subject, Probed | undefined>();
    await this.each(subjects, async (subject) => {
      if (isPublic(subject.page)) await this.stranger.study(subject);
      if (this.maySendSession(subject)) answers.set(subject, await this.member?.study(subject));
    });
    for (const answer of subjects.flatMap((subject) => answers.get(subject) ?? [])) this.follow(answer, true);
  }

  /** A login box on every page says nothing of any. */
  private closePasswordForms(): void {
    const pages = this.pages.filter(({ markup, status }) => markup && status === 200);
    const asking = pages.filter(({ markup }) => markup?.hasPassword);
    if (asking.length <= Math.max(2, pages.length / 2)) for (const page of asking) page.closure ??= "password";
  }

  private async hasFallback(start: Subject | undefined): Promise<boolean> {
    if (!start?.page.markup?.marks.some((mark) => mark.startsWith("#"))) return false;
    return likenessOf(await start.ask()).hash === likenessOf(await start.ask({}, `/${madeUpValue()}`)).hash;
  }

  async run(): Promise<Survey> {
    const { guest, stranger, member, frontiers, options } = this;
    const subjects = await this.crawl();
    this.closePasswordForms();
    const open = (): Subject[] => subjects.filter(({ page }) => isPublic(page) && page.markup);
    for (const subject of samplesOf(open())) await this.each([subject], () => stranger.findLanguages(subject));
    for (let done = 0; done < subjects.length; done += BATCH) {
      await this.compare(subjects.slice(done, done + BATCH));
      options.onProgress?.(`Compared ${Math.min(done + BATCH, subjects.length)} of ${plural(subjects.length, "URL")}.`);
    }
    const translated = subjects.filter(({ page }) => page.varies.has("language"));
    if (!stranger.languages.length)
      await this.each(translated.slice(0, 1), (subject) => stranger.findLanguages(subject));

    for (let batch = frontiers.members.take(BATCH); batch.length; batch = frontiers.members.take(BATCH)) {
      const own = batch.filter((target) => !this.barred.has(target));
      await this.compare(await this.visit(own, true));
      options.onProgress?.(`Compared ${plural(own.length, "URL")} that only the member is shown.`);
    }
    // Before the session is judged, since a site that is down knows no member either.
    await leave(guest, this.named[0] as string);
    await member?.assertSignedIn();
    return {
      pages: this.pages,
      cookies: this.finds.all,
      givenCookies: stranger.cookieNames,
      languages: stranger.languages,
      idleParameters: await idleParameters(open()),
      tracks: await pageThatTracks(open()),
      hasLogin:
        this.hasLoginLink || this.pages.some(({ closure, markup }) => closure === "locked" || markup?.hasPassword),
      hasFallback: await this.hasFallback(open()[0]),
      iconRedirect: this.iconRedirect,
      member: member && { session: member.session, gotIn: member.gotIn },
      left: frontiers.pages.left,
    };
  }
}

/** `named` are the paths to start from, the first of which must be there. */
export async function survey(
  guest: Guest,
  named: string[],
  options: SurveyOptions,
  session?: Session,
): Promise<Survey> {
  await arrive(guest, named[0] as string);
  return new Surveyor(guest, named, options, session).run().catch((error) => {
    throw error instanceof NoAnswer ? new Error(`${guest.site.origin} stopped answering: ${error.message}.`) : error;
  });
}
