import { isSuccess } from "../../../policies/decision/storage/response.js";
import type { ProbeResult } from "../../probe/prober.js";
import { type Cookie, cookieHeader, cookiesAt } from "../../session/cookie.js";
import type { Session } from "../../session/session.js";
import type { CookieFindings } from "./cookie-findings.js";
import { needsLogin } from "./page.js";
import type { PageProbe } from "./page-probe.js";

/** The visitor with the session. */
export class LoggedInUser {
  /** Whether the session opened a page that rejects anonymous visitors. */
  openedProtectedPage = false;
  private pagesTried = 0;
  /** A page that shows that the session is valid. */
  private proof?: PageProbe;

  constructor(
    readonly session: Session,
    private readonly findings: CookieFindings,
  ) {}

  private cookiesFor({ page }: PageProbe): Cookie[] {
    return cookiesAt(this.session.cookies, page.target);
  }

  /** A site may redirect an expired session to its login. That is a difference, but not a valid session. */
  private async isLoggedInAt(probe: PageProbe): Promise<boolean> {
    const response = await probe.changedBy(cookieHeader(this.cookiesFor(probe)));
    return !!response && !needsLogin(response);
  }

  /** Resolves to the logged-in user's response, for its links. */
  async examine(probe: PageProbe): Promise<ProbeResult | undefined> {
    const { page } = probe;
    const cookies = this.cookiesFor(probe);
    if (!cookies.length) return undefined;
    this.pagesTried++;
    const own = await probe.get(cookieHeader(cookies));
    // On a page that differs for every visitor, any cookie would seem to matter.
    if (page.notCached === "visitor") return own;

    const isOpened = isSuccess(own.status) && !isSuccess(page.status);
    if (isOpened) page.notCached = "needs-login";
    this.openedProtectedPage ||= isOpened;
    await this.findings.search(probe, cookies, "session");
    const isSuspect = this.findings.others(cookies).length < cookies.length;
    // A page may greet the user and still be public. A file or data that differs is private.
    const mustBeSame = !page.notCached && (!page.markup || page.isUserOnly);
    if (!isSuspect || !(mustBeSame || isOpened || !this.proof) || !(await this.isLoggedInAt(probe))) return own;
    if (mustBeSame) page.notCached = page.isUserOnly ? "user-only" : "visitor";
    if (isOpened || !this.proof) this.proof = probe;
    return own;
  }

  async assertLoggedIn(): Promise<void> {
    const { file } = this.session;
    if (!this.pagesTried)
      throw new Error(
        `The session in ${file} could be sent to no page: a cache in front might have stored the logged-in user's pages, or its cookies are for other paths. Give the origin's own address, with --host.`,
      );
    if (!this.proof)
      throw new Error(
        `The session in ${file} is logged in on no page, so it has probably expired. Log in and save it again, or add the path of a page that needs a login after the URL.`,
      );
    if (!(await this.isLoggedInAt(this.proof)))
      throw new Error(
        `The session in ${file} ended during the crawl. Log in and save it again. If a link logged it out, give --exclude.`,
      );
  }
}
