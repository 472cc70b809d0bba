import { expect } from "vitest";
import { eventually, sleep } from "../support/http.js";
import { analytics } from "./visitor.js";

/** The Worker stores after it has responded, so an anonymous visitor who came at once could miss a leak. */
export const settle = () => sleep(500);

/** Anonymous visitors with and without cookies must each get their own response, and nothing of the secret. */
export async function expectUnshared(site, path, secret, own) {
  for (const cookies of [analytics(), {}, analytics()]) {
    await settle();
    const response = await site.visitor(cookies).get(path);
    expect(
      response.text.includes(secret),
      `an anonymous visitor's ${response.cache} of ${path} holds "${secret}"`,
    ).toBe(false);
    expect(response).toMatchObject(own);
  }
}

/** Each try is a new visitor with an analytics cookie, so none can hit a cache entry of their own. */
export const sharedHit = (site, path) =>
  eventually(async () => {
    const response = await site.visitor(analytics()).get(path);
    expect([response.status, response.cache]).toEqual([200, "HIT"]);
    return response;
  });

export const pageWith = (text) => ({ status: 200, text: expect.stringContaining(text) });
