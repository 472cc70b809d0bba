/** Compares `diff` with what policies do on the local zone, and not with the model that it is built on. */
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { isWithin, scopesOf } from "../../analysis/diff/change.js";
import { compile, layOut } from "../../compiler/compile.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { PolicyError } from "../../policies/schema/problems.js";
import { diff } from "../../policy.js";
import { policyKeys } from "../releases/public-face.js";
import { folderWith, ROOT } from "../support/files.js";
import { familiesOf, HOOKS, STARTS, SUBTLE } from "./mutations.js";
import { PROBES, requestsOf, startOrigins, startZone } from "./visits.js";

const SEED = Number(process.env.SEED ?? 1);
/** How many of the starts each family is tried on, and with that how many policies take several edits at once. */
const RUNS = Number(process.env.RUNS ?? 1);

const origins = await startOrigins();
const families = Object.entries(familiesOf({ ...origins, folder: folderWith(HOOKS) }));
afterAll(origins.close);

const draws = fc.sample(fc.noBias(fc.nat()), { seed: SEED, numRuns: 5000 * RUNS });
const draw = (list) => list[draws.pop() % list.length];

const runs = new Map();

/** Undefined for a policy that does not compile. */
function runOf(definition) {
  const id = JSON.stringify(definition);
  try {
    const policy = loadPolicy(definition);
    const owner = { project: "test", stack: `run${runs.size}`, name: "site" };
    if (!runs.has(id)) runs.set(id, { definition, layout: layOut(policy), deployment: compile(policy, owner) });
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
  }
  return runs.get(id);
}

const groups = families.map(([name, edits]) => {
  const first = STARTS.indexOf(draw(STARTS));
  const tried = [];
  for (const start of [...STARTS.slice(first), ...STARTS.slice(0, first)]) {
    if (tried.length === RUNS) break;
    const members = [start, ...edits.map((edit) => edit(start))].map(runOf);
    if (members.every(Boolean)) tried.push(members);
  }
  return [name, tried];
});

/** Each policy has one edit more than the one before. */
const chains = Array.from({ length: 3 * RUNS }, () => {
  const chain = [runOf(draw(STARTS))];
  while (chain.length < 5) {
    const { definition } = chain.at(-1);
    const next = definition.routes.some(({ name }) => name === "pages")
      ? draw(draw(families)[1])(definition)
      : draw(STARTS);
    chain.push(...[runOf(next)].filter(Boolean));
  }
  return chain;
});

const TRUSTING = { ...STARTS[0], otherCookies: "trust" };
for (const definition of [...STARTS, ...SUBTLE.flat(), TRUSTING]) runOf(definition);

const zone = await startZone([...runs.values()], origins.main);
afterAll(zone.close);

/** Each policy is visited once, when a test first needs it. */
async function visited(members) {
  for (const run of members) if (!run.seen) Object.assign(run, await zone.observe(run));
  return members;
}

/** The probe in which the plain visitor of this one comes first. */
function plainProbe({ place, visitor }) {
  const [, plain] = requestsOf({ place, visitor });
  return PROBES.findIndex((other) => other.answer === "page" && isDeepStrictEqual(requestsOf(other)[0], plain));
}

/** What the plain visitor of a probe gets where nobody came before. */
const plainOf = ({ seen }, probe) =>
  isDeepStrictEqual(...requestsOf(probe)) ? undefined : (seen[plainProbe(probe)] ?? {});

/** Why the difference must be high, if it must. Visitors whom the origin cannot tell apart are one visitor. */
function dangerOf(old, next, index) {
  const [was, is] = [old.seen[index], next.seen[index]];
  const isDistinct = (run) => (plainOf(run, PROBES[index]) ?? run.seen[index]).answer !== run.seen[index].answer;
  if (is.shared && !was.shared && isDistinct(next)) return "newly shared";
  if (is.handedOn && isDistinct(next) && !(was.handedOn && isDistinct(old))) return "newly made for another";
  if (is.stored && !was.stored && (isDistinct(next) || !plainOf(old, PROBES[index])?.stored)) return "newly stored";
  const secretOf = ({ answer }) => /"(main|second)".*(secret \w+)/.exec(answer)?.slice(1).join();
  return secretOf(is) && secretOf(is) !== secretOf(was) ? "a secret newly sent" : undefined;
}

/** What a note stands for. It names no requests. */
function beyondNotes({ answer, hasRequestId, ...rest }, notes) {
  const noted = (name) => notes.some((note) => note.includes(`${name}: `));
  return {
    ...rest,
    answer: noted("flags") ? answer.replace(/"x-flags","\w+"/, "") : answer,
    hasRequestId: hasRequestId && !noted("worker.tracing"),
  };
}

const nameOf = (probe) => `${requestsOf(probe)[0].url}, visitor ${probe.visitor}, answer ${probe.answer}`;

/** The differences between two runs that a result fails to report as it must. */
function missed(old, next, { changes, notes }) {
  return PROBES.flatMap((probe, index) => {
    const [was, is] = [old, next].map(({ seen }) => beyondNotes(seen[index], notes));
    if (isDeepStrictEqual(was, is)) return [];
    const danger = dangerOf(old, next, index);
    const reported = changes.filter((change) =>
      scopesOf(change).some((scope) => requestsOf(probe).some((request) => isWithin(scope, request))),
    );
    if (reported.some(({ risk }) => !danger || risk === "high")) return [];
    const differing = Object.keys(is).filter((name) => !isDeepStrictEqual(was[name], is[name]));
    return [
      `${danger ?? "different"}: ${nameOf(probe)}`,
      ...differing.map((name) => `  ${name} ${JSON.stringify(was[name])} -> ${JSON.stringify(is[name])}`),
    ].join("\n");
  });
}

function expectNone(faults, old, next, { changes }) {
  const context = [
    ...faults.slice(0, 2),
    ...[old, next].map(({ definition }) => JSON.stringify(definition)),
    ...changes.map(({ risk, summary, purge = [] }) => `  - ${risk} ${summary} ${purge.join(" ")}`),
  ];
  expect.soft(faults.length, context.join("\n")).toBe(0);
}

/** The entries that a run gives a probe's two visitors, whoever comes first of those who share one. */
function properEntries(entries, index) {
  const { own, plain } = entries[index];
  const first = PROBES[index].answer === "page" ? plainProbe(PROBES[index]) : index;
  const forPlain = [plain, ...(first === index || first < 0 ? [] : properEntries(entries, first).forOwn)];
  return { forPlain, forOwn: own === plain ? forPlain : [own] };
}

/** Whether the visitor, or the plain one, has a cache entry that the run would not have made, or not have kept so long. */
function isForeign({ own, plain, minutesKept }, { entries }, index) {
  const proper = entries[index];
  const { forOwn, forPlain } = properEntries(entries, index);
  const isOutlived = minutesKept > proper.minutesKept && minutesKept < Infinity;
  return (own && (!forOwn.includes(own) || isOutlived || !proper.isKept)) || (plain && !forPlain.includes(plain));
}

/** The old entries that are still served after the deploy, and the purges that a result advises. */
async function outliving(old, next, { changes }) {
  const indexes = [...PROBES.keys()].filter(
    // An entry above a new size limit is still correct.
    (at) => PROBES[at].answer !== "large" && old.seen[at].stored && isForeign(old.entries[at], next, at),
  );
  if (!indexes.length) return [];
  const left = await zone.leftOver(
    old,
    next,
    indexes,
    changes.map(({ purge = [] }) => purge),
  );
  return indexes.flatMap((index, place) =>
    isForeign(left[place], next, index)
      ? `outlives: ${nameOf(PROBES[index])}\n  ${JSON.stringify(left[place])}\n  ${JSON.stringify(next.entries[index])}`
      : [],
  );
}

async function expectSound(pair) {
  const [old, next] = await visited(pair);
  const result = diff(old.definition, next.definition);
  expectNone([...missed(old, next, result), ...(await outliving(old, next, result))], old, next, result);
}

const pairsOf = (members) => members.flatMap((old) => members.flatMap((next) => (old === next ? [] : [[old, next]])));

const SILENCE = { changes: [], notes: [] };

test.each(groups)(
  "%s: differences are reported, dangers are high, and old cache entries are purged",
  async (_name, tried) => {
    const pairs = tried.flatMap(pairsOf);
    for (const pair of pairs) await expectSound(pair);
    // Another seed may draw a start on which a family changes nothing, such as a plan for a route on the Worker.
    if (!process.env.SEED) expect(pairs.flatMap((pair) => missed(...pair, SILENCE))).not.toEqual([]);
  },
  90_000 * RUNS,
);

test(
  "the same holds with several edits at once",
  async () => {
    for (const pair of chains.flatMap(pairsOf)) await expectSound(pair);
  },
  90_000 * RUNS,
);

test("the same holds where the danger is easy to miss", async () => {
  for (const pair of SUBTLE) await expectSound(pair.map(runOf));
});

test("a result that drops a change, understates its risk or lacks its purge is caught", async () => {
  const [wary, trusting] = await visited([STARTS[0], TRUSTING].map(runOf));
  const [opening, closing] = [diff(STARTS[0], TRUSTING), diff(TRUSTING, STARTS[0])];
  const edited = (result, edit) => ({ ...result, changes: result.changes.map((change) => ({ ...change, ...edit })) });
  const elsewhere = { ...opening, changes: opening.changes.filter(({ after }) => after.route !== "pages") };
  const leak = expect.stringMatching(/^newly made for another: .*visitor with an unnamed cookie/);
  expect(missed(wary, trusting, opening)).toEqual([]);
  expect(missed(wary, trusting, elsewhere)).toContainEqual(leak);
  expect(missed(wary, trusting, edited(opening, { risk: "medium" }))).toContainEqual(leak);
  expect(await outliving(trusting, wary, closing)).toEqual([]);
  expect(await outliving(trusting, wary, edited(closing, { purge: undefined }))).toContainEqual(
    expect.stringContaining("member=1"),
  );
});

test("the same holds in each environment that an edit reaches", async () => {
  const pairs = groups
    .flatMap(([, tried]) => tried.flatMap(pairsOf))
    .filter((pair) => pair.every(({ definition }) => !definition.extends && !definition.version));
  for (let round = 0; round < 15 * RUNS; round++) {
    const [shared, other] = [await visited(draw(pairs)), await visited(draw(pairs))];
    const sides = { staging: shared, preview: other, prod: shared };
    const fileOf = (side) => ({
      environments: Object.fromEntries(Object.entries(sides).map(([env, pair]) => [env, pair[side].definition])),
    });
    const { changes, notes } = diff(fileOf(0), fileOf(1));
    for (const [env, [old, next]] of Object.entries(sides)) {
      const result = { changes: changes.filter(({ environments }) => environments.includes(env)), notes };
      expectNone(missed(old, next, result), old, next, result);
    }
  }
});

test("the edits cover every key of the schema", () => {
  const pathsOf = (value, path) =>
    value && typeof value === "object"
      ? Object.entries(value).flatMap(([name, inner]) => {
          const deeper =
            Array.isArray(value) || name === "x-key" || path.at(-1) === "upstreamHosts" ? path : [...path, name];
          return [deeper.join("."), ...pathsOf(inner, deeper)];
        })
      : [];
  const used = new Set([...runs.values()].flatMap(({ definition }) => pathsOf(definition, [])));
  // A match inside a match has the same keys, and the tests are not deployed.
  const wanted = policyKeys(ROOT).filter((key) => !/^(\$schema|environments|tests\.)|\.(not|any|all)\./.test(key));
  expect(wanted.length).toBeGreaterThan(100);
  expect(wanted.filter((key) => !used.has(key))).toEqual([]);
});
