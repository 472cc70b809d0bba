import { type Cookie, cookieHeader } from "../../session/cookie.js";
import { decidingCookies } from "../../session/deciding-cookies.js";
import type { Page } from "./page.js";
import type { PageProbe } from "./page-probe.js";

export interface CookieFinding {
  name: string;
  /** A page that it changed. */
  page: Page;
  source: "session" | "site";
}

/** It changes the CSRF token in a form, and everyone who has seen that form has it. */
const CSRF_COOKIE = /csrf|xsrf/i;

/** The cookies that change pages. One that is found is left out from then on, so that the next can be found. */
export class CookieFindings {
  readonly all: CookieFinding[] = [];

  others(cookies: Cookie[]): Cookie[] {
    return cookies.filter((cookie) => !this.all.some(({ name }) => name === cookie.name));
  }

  async search(probe: PageProbe, cookies: Cookie[], source: CookieFinding["source"]): Promise<void> {
    const { page } = probe;
    const found = await decidingCookies(this.others(cookies), (some) => probe.changedBy(cookieHeader(some)));
    for (const { name } of this.others(found))
      if (!(page.notCached && CSRF_COOKIE.test(name))) this.all.push({ name, page, source });
  }
}
