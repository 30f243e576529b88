/**
 * Decibel's four branching strategies. The mainline first takes one share of the operations alone, and each further
 * branch brings one more share.
 */
import { type LoadOptions, MAINLINE, type Plan, type Target, type Targets } from "./plan.js";
import { Planner } from "./planner.js";
import { Random } from "./random.js";

/** Curation needs a mainline, a development branch and a feature branch. */
export const MIN_BRANCHES = 3;

/** Lifetimes, in shares of the operations. The paper gives no figures for them. */
const SCIENCE_LIFETIME = 5;
const DEVELOPMENT_LIFETIME = 6;
const FEATURE_LIFETIME = 2;
const DEVELOPMENT_CHANCE = 1 / 3;

const MAINLINE_TARGET: Target = { role: "mainline", branch: MAINLINE };

type Strategy = (planner: Planner, names: readonly string[], random: Random) => Targets;

const deep: Strategy = (planner, names) => {
  let [parent, branch] = [MAINLINE, MAINLINE];
  for (const name of names) {
    [parent, branch] = [branch, name];
    planner.branch(branch, planner.commit(parent));
    planner.operate([branch]);
  }
  const tail = { role: "tail", branch };
  return { scanned: [tail], compared: [tail, { role: "parent", branch: parent }] };
};

const flat: Strategy = (planner, names, random) => {
  for (const name of names) planner.branch(name, planner.commit(MAINLINE));
  planner.operate(names, names.length);
  const child = { role: "child", branch: random.pick(names) };
  return { scanned: [child], compared: [child, { role: "parent", branch: MAINLINE }] };
};

const science: Strategy = (planner, names, random) => {
  const active: string[] = [];
  for (const name of names) {
    if (active.length === SCIENCE_LIFETIME) planner.commit(active.shift() as string);
    const fromMainline = active.length === 0 || random.chance(1 / 2);
    planner.branch(name, planner.commit(fromMainline ? MAINLINE : random.pick(active)));
    active.push(name);
    // The paper's skew of 2 to 1 for the mainline.
    planner.operate([MAINLINE, MAINLINE, ...active]);
  }
  const oldest = { role: "oldest", branch: active[0] as string };
  const youngest = { role: "youngest", branch: active.at(-1) as string };
  return { scanned: [youngest, oldest, MAINLINE_TARGET], compared: [oldest, MAINLINE_TARGET] };
};

interface Curated extends Target {
  readonly role: "development" | "feature";
  readonly parent: string;
  /** When it is merged: never later than its parent. */
  readonly end: number;
}

const curation: Strategy = (planner, names, random) => {
  let active: Curated[] = [];
  const activeAs = (role: Curated["role"]): Curated[] => active.filter((each) => each.role === role);
  for (const [now, branch] of names.entries()) {
    // Youngest first, so that a feature reaches its parent before the parent is merged.
    for (const each of active.toReversed()) if (each.end === now) planner.merge(each.branch, each.parent);
    active = active.filter(({ end }) => end > now);
    // The last two are fixed, so that the queries find an active branch of each kind.
    const left = names.length - now;
    const isDevelopment = left <= 2 ? left === 2 : random.chance(DEVELOPMENT_CHANCE);
    const above = isDevelopment ? undefined : random.pick([undefined, ...activeAs("development")]);
    const parent = above?.branch ?? MAINLINE;
    const end = Math.min(now + (isDevelopment ? DEVELOPMENT_LIFETIME : FEATURE_LIFETIME), above?.end ?? Infinity);
    planner.branch(branch, planner.commit(parent));
    active.push({ role: isDevelopment ? "development" : "feature", branch, parent, end });
    planner.operate([MAINLINE, ...active.map((each) => each.branch)]);
  }
  const development = random.pick(activeAs("development"));
  return {
    scanned: [MAINLINE_TARGET, development, random.pick(activeAs("feature"))],
    compared: [MAINLINE_TARGET, development],
  };
};

const STRATEGIES = { deep, flat, science, curation };
export type Workload = keyof typeof STRATEGIES;
export const WORKLOADS = Object.keys(STRATEGIES) as Workload[];

export function planWorkload(workload: Workload, options: LoadOptions): Plan {
  const planner = new Planner(options);
  planner.operate([MAINLINE]);
  const names = Array.from({ length: options.branches - 1 }, (_, i) => `b${i + 1}`);
  const targets = STRATEGIES[workload](planner, names, new Random(options.seed, 2));
  return { ...planner.finish(), ...targets };
}
