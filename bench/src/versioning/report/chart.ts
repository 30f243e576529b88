import { renderSvg } from "../../svg.js";
import type { ByLayout } from "../results.js";
import type { Layout } from "../systems/contender.js";
import { figure } from "./figures.js";

export interface Chart {
  /** The file's name, without its ending. */
  readonly name: string;
  readonly title: string;
  readonly groups: readonly { readonly label: string; readonly values: ByLayout<number> }[];
}

/** From Okabe and Ito's palette, which colour-blind readers can tell apart. */
const COLOURS: Record<Layout, string> = {
  hybrid: "#009e73",
  "tuple-first": "#0072b2",
  "tuple-oriented": "#56b4e9",
  "version-first": "#e69f00",
};
const BAR_HEIGHT = 13;
const MARGINS = { top: 68, bottom: 32, left: 210, right: 56 };

/** Bars from zero on a linear scale, each with its value. They lie flat so that long labels fit. */
export function renderChart({ title, groups }: Chart, layouts: readonly Layout[]): string {
  const height = MARGINS.top + MARGINS.bottom + groups.length * (layouts.length + 1) * BAR_HEIGHT;
  return renderSvg(title, height, {
    legend: { top: 38, itemGap: 24 },
    grid: MARGINS,
    xAxis: { type: "value" },
    yAxis: { type: "category", inverse: true, data: groups.map(({ label }) => label), axisLabel: { interval: 0 } },
    series: layouts.map((layout) => ({
      type: "bar",
      name: layout,
      color: COLOURS[layout],
      barGap: 0,
      barCategoryGap: BAR_HEIGHT,
      label: { show: true, position: "right", fontSize: 10 },
      data: groups.map(({ values }) => ({ value: values[layout], label: { formatter: figure(values[layout]) } })),
    })),
  });
}
