/** A model of Cloudflare's cache in one data centre, steered by the deployed rules. */

import { PassThrough, type Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { CacheSettings, Rulesets } from "../../cloudflare/rulesets.js";
import { planFeatures } from "../../policies/decision/capabilities.js";
import type { Plan } from "../../policies/decision/choices.js";
import { deviceType } from "../../policies/decision/request.js";
import { addValidators, isNotModified, updatedHeaders } from "../../worker/http/conditional.js";
import { endToEnd } from "../../worker/http/hop-by-hop.js";
import { contentRange, requestedRange, UNSATISFIABLE } from "../../worker/http/range.js";
import { discardBody, type Handler, streamOf, type ZoneRequest, type ZoneResponse } from "../message.js";
import type { Answers } from "../open-questions.js";
import { applyResponseRules, cacheSettings, originBound } from "../phases.js";
import { honouredVary, keysOnDevice, presentedValue, variantOf, zoneKey } from "./key.js";
import { type ZoneEntry, ZoneStorage } from "./storage.js";
import { applyBrowserTtl, isEligible, zoneTtls } from "./ttl.js";

const MAX_OBJECT = 512 * 2 ** 20;
const LOCK_TIMEOUT_MS = 5000;
const HANDLED_BY_THE_CACHE = ["range", "if-range", "if-none-match", "if-modified-since"];

export interface ActiveRules {
  plan: Plan;
  rulesets: Rulesets;
  answers: Answers;
}

/** One eligible request, with the rules as they stood when it came. */
interface EligibleRequest extends ActiveRules {
  request: ZoneRequest;
  /** As Cache Response Rules see it. */
  outgoing: ZoneRequest;
  settings: CacheSettings;
  key: string;
}

const ageOf = (entry: ZoneEntry): number => (Date.now() - entry.storedAt) / 1000;

function seenByRules(request: ZoneRequest, answers: Answers): ZoneRequest {
  if (!request.removedCookie || !answers.rulesSeeRemovedCookie) return request;
  return { ...request, headers: new Headers([...request.headers, ["cookie", request.removedCookie]]) };
}

function labelled(response: ZoneResponse, status: string): ZoneResponse {
  response.headers.set("cf-cache-status", status);
  return response;
}

function respondFrom(
  { request, settings }: EligibleRequest,
  entry: ZoneEntry,
  cacheStatus: string,
  streamed?: Readable,
): ZoneResponse {
  const headers = new Headers(entry.headers);
  applyBrowserTtl(headers, settings);
  headers.set("cf-cache-status", cacheStatus);
  if (!["MISS", "EXPIRED", "REVALIDATED"].includes(cacheStatus)) headers.set("age", String(Math.floor(ageOf(entry))));
  if (streamed) return { status: entry.status, headers, body: streamed };

  const respond = (status: number, body: Buffer): ZoneResponse => {
    if (status === 304 || status === 204) headers.delete("content-length");
    else headers.set("content-length", String(body.length));
    return { status, headers, body };
  };
  if (entry.status !== 200) return respond(entry.status, entry.body);
  if (isNotModified(request.headers, headers)) return respond(304, Buffer.alloc(0));
  const range = request.method === "GET" ? requestedRange(request.headers, headers, entry.body.length) : undefined;
  if (!range) return respond(200, entry.body);
  headers.set("content-range", contentRange(range, entry.body.length));
  return range === UNSATISFIABLE
    ? respond(416, Buffer.alloc(0))
    : respond(206, entry.body.subarray(range.offset, range.offset + range.length));
}

/** Reads a body to its end whether or not the visitor stays. Undefined if it is cut off or too large. */
function collect(body: Readable | Buffer, toVisitor?: PassThrough): Promise<Buffer | undefined> {
  const source = streamOf(body);
  return new Promise((resolve) => {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    source.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size > MAX_OBJECT) chunks = undefined;
      chunks?.push(chunk);
      if (toVisitor?.writable) toVisitor.write(chunk);
      else if (!chunks) source.destroy();
    });
    source.on("end", () => {
      resolve(chunks && Buffer.concat(chunks));
      toVisitor?.end();
    });
    source.on("close", () => {
      if (!source.readableEnded) toVisitor?.destroy(new Error("The origin's body was cut off"));
      resolve(undefined);
    });
  });
}

export class ZoneCache {
  readonly storage = new ZoneStorage();
  private readonly locks = new Map<string, Promise<unknown>>();

  constructor(private readonly origin: Handler) {}

  async handle(request: ZoneRequest, { plan, rulesets, answers }: ActiveRules): Promise<ZoneResponse> {
    const seen = seenByRules(request, answers);
    const [settings, outgoing] = [cacheSettings(rulesets, seen), originBound(rulesets, seen)];
    if (!isEligible(request, settings)) {
      const response = await this.origin(originBound(rulesets, request));
      return labelled({ ...response, headers: applyResponseRules(rulesets, outgoing, response).headers }, "DYNAMIC");
    }
    const ownKey = planFeatures(plan).customCacheKeys ? request.cf?.cacheKey : undefined;
    const key = ownKey ?? zoneKey(answers.keyIsNormalised ? { ...request, target: undefined } : request, settings);
    const eligible = { plan, rulesets, answers, request, outgoing, settings, key };
    const cached = this.fromCache(eligible);
    if (cached) return cached;
    const lock = this.locks.get(eligible.key);
    if (lock) await Promise.race([lock, sleep(LOCK_TIMEOUT_MS, undefined, { ref: false })]);
    return (lock && this.fromCache(eligible)) || this.fetch(eligible);
  }

  private find({ key, request, settings }: EligibleRequest): ZoneEntry | undefined {
    return this.storage
      .variants(key)
      .find(({ vary, variant }) => variant === variantOf(vary, request.headers, settings));
  }

  private fromCache(eligible: EligibleRequest): ZoneResponse | undefined {
    const entry = this.find(eligible);
    if (!entry || ageOf(entry) >= entry.ttl + entry.staleWhileRevalidate) return undefined;
    if (ageOf(entry) < entry.ttl) return respondFrom(eligible, entry, "HIT");
    if (!this.locks.has(eligible.key)) this.fetch(eligible).then(discardBody, () => undefined);
    return respondFrom(eligible, entry, "UPDATING");
  }

  /** Holds the key's lock until the response is stored, or known not to be. */
  private fetch(eligible: EligibleRequest): Promise<ZoneResponse> {
    const fetched = this.fetchAndStore(eligible);
    const lock: Promise<unknown> = fetched
      .then(({ stored }) => stored)
      .catch(() => undefined)
      .then(() => this.locks.get(eligible.key) === lock && this.locks.delete(eligible.key));
    this.locks.set(eligible.key, lock);
    return fetched.then(({ response }) => response);
  }

  private upstream({ request, settings, rulesets }: EligibleRequest, stale?: ZoneEntry): ZoneRequest {
    const headers = new Headers(request.headers);
    for (const name of HANDLED_BY_THE_CACHE) headers.delete(name);
    if (stale) addValidators(headers, stale.headers);
    if (keysOnDevice(settings)) headers.set("cf-device-type", deviceType(headers.get("user-agent")));
    for (const name of ["accept", "accept-language"]) {
      const value = presentedValue(name, headers, settings);
      if (value === null) headers.delete(name);
      else headers.set(name, value);
    }
    return originBound(rulesets, { ...request, method: "GET", headers, signal: undefined });
  }

  private async fetchAndStore(
    eligible: EligibleRequest,
  ): Promise<{ response: ZoneResponse; stored?: Promise<unknown> }> {
    const { request, outgoing, settings, rulesets, plan, answers, key } = eligible;
    const stale = this.find(eligible);
    let response = await this.origin(this.upstream(eligible, stale));
    if (stale && response.status >= 500 && ageOf(stale) < stale.ttl + stale.staleIfError) {
      discardBody(response);
      return { response: respondFrom(eligible, stale, "STALE") };
    }
    const revalidated = stale && response.status === 304;
    if (revalidated)
      response = { status: stale.status, headers: updatedHeaders(stale.original, response.headers), body: stale.body };

    const ruled = applyResponseRules(rulesets, outgoing, response);
    const ttls = zoneTtls(request, settings, response.status, ruled, plan, answers);
    const vary = honouredVary(ruled.headers, settings);
    const replace = (entries: ZoneEntry[]): void => {
      const current = this.find(eligible);
      this.storage.set(key, [...entries, ...this.storage.variants(key).filter((entry) => entry !== current)]);
    };
    if (!ttls || !vary || Number(response.headers.get("content-length")) > MAX_OBJECT) {
      if (response.status < 500 && !answers.expiredEntrySurvives) replace([]);
      return { response: labelled({ ...response, headers: ruled.headers }, "BYPASS") };
    }

    const entry: ZoneEntry = {
      ...ttls,
      status: response.status,
      original: response.headers,
      headers: new Headers(endToEnd(ruled.headers).filter(([name]) => name !== "set-cookie" && name !== "age")),
      body: Buffer.alloc(0),
      storedAt: Date.now(),
      location: request.url.host + request.url.path,
      tags: [...ruled.tags, ...(request.cf?.cacheTags ?? [])],
      vary,
      variant: variantOf(vary, request.headers, settings),
    };
    const needsWhole =
      revalidated || request.method === "HEAD" || HANDLED_BY_THE_CACHE.some((name) => request.headers.has(name));
    const toVisitor = needsWhole ? undefined : new PassThrough().on("error", () => undefined);
    const stored = collect(response.body, toVisitor).then((body) => {
      if (body) replace([Object.assign(entry, { body })]);
      return !!body;
    });
    const cacheStatus = revalidated ? "REVALIDATED" : stale ? "EXPIRED" : "MISS";
    if (toVisitor || (await stored)) return { response: respondFrom(eligible, entry, cacheStatus, toVisitor), stored };
    return { response: labelled(await this.origin(originBound(rulesets, request)), "BYPASS") };
  }
}
