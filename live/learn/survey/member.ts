import { isSuccess } from "../../../policies/decision/storage/response.js";
import type { Probed } from "../../audit/prober.js";
import { type Cookie, cookieHeader, cookiesAt } from "../../session/cookie.js";
import type { Session } from "../../session/session.js";
import type { CookieFinds } from "./cookie-finds.js";
import { isLocked } from "./page.js";
import type { Subject } from "./subject.js";

/** The visitor with the session. */
export class Member {
  /** Whether a page that turns strangers away has let the member in. */
  gotIn = false;
  private asked = 0;
  /** A page that shows that the session is alive. */
  private proof?: Subject;

  constructor(
    readonly session: Session,
    private readonly finds: CookieFinds,
  ) {}

  private cookiesFor({ page }: Subject): Cookie[] {
    return cookiesAt(this.session.cookies, page.target);
  }

  /** A site may send an expired session to its login, which is a change and no sign of life. */
  private async isKnownAt(subject: Subject): Promise<boolean> {
    const answer = await subject.changedBy(cookieHeader(this.cookiesFor(subject)));
    return !!answer && !isLocked(answer);
  }

  /** Resolves to the member's answer, for its links. */
  async study(subject: Subject): Promise<Probed | undefined> {
    const { page } = subject;
    const cookies = this.cookiesFor(subject);
    if (!cookies.length) return undefined;
    this.asked++;
    const own = await subject.ask(cookieHeader(cookies));
    // Any cookie at all would seem to count there.
    if (page.closure === "visitor") return own;

    const isOpened = isSuccess(own.record.statusCode ?? 0) && !isSuccess(page.status);
    if (isOpened) page.closure = "locked";
    this.gotIn ||= isOpened;
    await this.finds.search(subject, cookies, "member");
    const isSuspect = this.finds.others(cookies).length < cookies.length;
    // A page may greet the member and still be public. A file or data that differs is the member's own.
    const mustBeAlike = !page.closure && (!page.markup || page.isMembersOnly);
    if (!isSuspect || !(mustBeAlike || isOpened || !this.proof) || !(await this.isKnownAt(subject))) return own;
    if (mustBeAlike) page.closure = page.isMembersOnly ? "members" : "visitor";
    if (isOpened || !this.proof) this.proof = subject;
    return own;
  }

  async assertSignedIn(): Promise<void> {
    const { file } = this.session;
    if (!this.asked)
      throw new Error(
        `The session in ${file} could be sent to no page: a cache in front might have kept the member's pages, or its cookies are for other paths. Give the origin's own address, with --host.`,
      );
    if (!this.proof)
      throw new Error(
        `The session in ${file} is signed in on no page, so it has probably expired. Sign in and save it again, or add the path of a member's page after the URL.`,
      );
    if (!(await this.isKnownAt(this.proof)))
      throw new Error(
        `The session in ${file} ended during the visit. Sign in and save it again. If a link signed it out, give --exclude.`,
      );
  }
}
