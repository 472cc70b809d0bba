import type { Cookie } from "./cookie.js";

type CookieTest = (cookies: Cookie[]) => Promise<unknown>;

/** Leaves cookies out, in halves and at last one by one, for as long as the page stays changed. */
async function fewest(cookies: Cookie[], changesPage: CookieTest): Promise<Cookie[]> {
  let needed = cookies;
  for (let size = needed.length; size > 1; ) {
    size = Math.ceil(size / 2);
    const before = needed;
    for (let start = 0; start < before.length; start += size) {
      const left = before.slice(start, start + size);
      const rest = needed.filter((cookie) => !left.includes(cookie));
      if (rest.length && (await changesPage(rest))) needed = rest;
    }
  }
  return needed;
}

/**
 * The cookies that change a page. A "remember me" cookie can replace the session cookie, so that leaving out either
 * changes nothing. So each cookie that is found is set aside, and the rest are tried again.
 */
export async function decidingCookies(cookies: Cookie[], changesPage: CookieTest): Promise<Cookie[]> {
  const found: Cookie[] = [];
  for (let rest = cookies; rest.length && (await changesPage(rest)); ) {
    const needed = await fewest(rest, changesPage);
    // After a random change, no cookie can be left out, and all of them would be reported.
    if (!(await changesPage(needed))) break;
    found.push(...needed);
    rest = cookies.filter((cookie) => !found.includes(cookie));
  }
  return found;
}
