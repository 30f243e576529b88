import { QUERY_NAMES } from "../queries.js";
import type { QueryResult, QueryTimes, Results, WorkloadResult } from "../results.js";
import type { Chart } from "./chart.js";
import { figure, table } from "./figures.js";
import { byWorkload, labelOf, type Section, valuesOf } from "./section.js";

const TITLES = {
  q1: "Q1: scan of one branch",
  q2: "Q2: positive difference",
  q3: "Q3: key join, 10% filter",
  q4: "Q4: all heads, 90% filter",
};
const HYBRID_MARGIN = 1.1;

type Measured = QueryResult & { readonly of: WorkloadResult };

function measured(results: Results): Measured[] {
  return byWorkload(results).flatMap((of) => of.queries.map((query) => ({ ...query, of })));
}

function isBehind({ hybridOverBest = 1 }: QueryResult): boolean {
  return hybridOverBest > HYBRID_MARGIN;
}

function ratio(result: QueryResult): string {
  const text = result.hybridOverBest?.toFixed(2) ?? "";
  return isBehind(result) ? `**${text}**` : text;
}

function withSpread(times: QueryTimes | undefined): string {
  if (!times) return "";
  const spread = (times.upperQuartileMs - times.lowerQuartileMs) / 2 / times.medianMs;
  return `${figure(times.medianMs)} ±${Math.round(spread * 100)}%`;
}

/** Whether hybrid's faster quartile is slower than another layout's slower one. */
function isClear({ layouts }: QueryResult): boolean {
  return Object.values(layouts).some(({ upperQuartileMs }) => upperQuartileMs < (layouts.hybrid?.lowerQuartileMs ?? 0));
}

export const hybridSection: Section = (results) => {
  const all = measured(results).filter(({ hybridOverBest }) => hybridOverBest !== undefined);
  if (all.length === 0 || results.options.layouts.length === 1) return [];
  const behind = all.filter(isBehind);
  const rows = behind.map((each) => [
    each.query.toUpperCase(),
    labelOf(each.of),
    each.target,
    each.cache,
    ratio(each),
    isClear(each) ? "no" : "yes",
    each.layouts.hybrid?.count ?? 0,
  ]);
  return [
    "## Hybrid against the best layout",
    `Hybrid is within 10% of the best layout in ${all.length - behind.length} of ${all.length} cases.`,
    ...(rows.length > 0
      ? [table(["Query", "Workload", "On", "Cache", "Hybrid / best", "Quartiles overlap", "Trials"], rows)]
      : []),
  ];
};

export const querySections: Section = (results) => {
  const { layouts, cache: caches } = results.options;
  return QUERY_NAMES.flatMap((name) => {
    const all = measured(results).filter(({ query }) => query === name);
    if (all.length === 0) return [];
    const inCache = (cache: string): Measured[] => all.filter((each) => each.cache === cache);
    const rows = caches
      .flatMap(inCache)
      .map((each) => [
        labelOf(each.of),
        each.target,
        each.cache,
        each.rows.toLocaleString("en"),
        Object.values(each.layouts)[0]?.count ?? 0,
        ...layouts.map((layout) => withSpread(each.layouts[layout])),
        ratio(each),
      ]);
    const charts = caches.map(
      (cache): Chart => ({
        name: `${name}-${cache}`,
        title: `${TITLES[name]}, ${cache} (ms)`,
        groups: inCache(cache).map((each) => ({
          label: `${labelOf(each.of)}\n${each.target}`,
          values: valuesOf(each.layouts, ({ medianMs }) => medianMs),
        })),
      }),
    );
    return [
      `## ${TITLES[name]}`,
      "Median milliseconds, ± half the range between the quartiles.",
      table(["Workload", "On", "Cache", "Rows", "Trials", ...layouts, "Hybrid / best"], rows),
      ...charts,
    ];
  });
};
