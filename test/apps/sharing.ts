import { expect } from "vitest";
import { eventually, sleep } from "../support/http.js";
import { analytics } from "./visitor.js";

/** The Worker stores after it has answered, so a stranger who came at once could miss a leak. */
export const settle = () => sleep(500);

/** Strangers with and without cookies must each get their own answer, and nothing of the secret. */
export async function expectUnshared(site, path, secret, own) {
  for (const cookies of [analytics(), {}, analytics()]) {
    await settle();
    const answer = await site.visitor(cookies).get(path);
    expect(answer.text.includes(secret), `a stranger's ${answer.cache} of ${path} holds "${secret}"`).toBe(false);
    expect(answer).toMatchObject(own);
  }
}

/** Each try is a new visitor with an analytics cookie, so none can hit a copy of their own. */
export const sharedCopy = (site, path) =>
  eventually(async () => {
    const answer = await site.visitor(analytics()).get(path);
    expect([answer.status, answer.cache]).toEqual([200, "HIT"]);
    return answer;
  });

export const pageWith = (text) => ({ status: 200, text: expect.stringContaining(text) });
