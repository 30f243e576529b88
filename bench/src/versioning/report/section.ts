import type { ByLayout, Results, WorkloadResult } from "../results.js";
import type { Chart } from "./chart.js";

/** Markdown, and charts in their places. Empty when the run did not measure its subject. */
export type Section = (results: Results) => (string | Chart)[];

export function valuesOf<T>(layouts: ByLayout<T>, value: (result: T) => number): ByLayout<number> {
  return Object.fromEntries(Object.entries(layouts).map(([layout, result]) => [layout, value(result)]));
}

/** A workload's branch counts side by side, which shows how it scales. */
export function byWorkload({ workloads, options }: Results): WorkloadResult[] {
  return options.workloads.flatMap((name) => workloads.filter(({ workload }) => workload === name));
}

export function labelOf({ workload, branches }: WorkloadResult): string {
  return `${workload}, ${branches} branches`;
}
