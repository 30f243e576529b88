import { figure } from "./report.js";
import { renderSvg } from "./svg.js";
import type { Comparison } from "./trials.js";

const HEADLINE_ROWS = [1, 4, 5, 6, 7, 8, 12, 21];
/** From Okabe and Ito's palette, which colour-blind readers can tell apart. */
const COLOURS = { DoltLite: "#0072b2", DuckDB: "#e69f00" };
const LINE_HEIGHT = 22;
const MARGINS = { top: 68, bottom: 32, left: 270, right: 40 };

/** The README's chart. On its logarithmic scale a bar starts at 1×, so one that points left is slower than the peer. */
export function headlineChart(comparisons: readonly Comparison[]): string {
  const shown = comparisons.filter(
    ({ row, peer, work }) => HEADLINE_ROWS.includes(row) && peer in COLOURS && !work.includes("added column"),
  );
  const height = MARGINS.top + MARGINS.bottom + shown.length * LINE_HEIGHT;
  return renderSvg("How many times as fast Coppice is", height, {
    legend: { top: 38, itemGap: 24 },
    grid: MARGINS,
    xAxis: {
      type: "value",
      min: -1,
      interval: 1,
      axisLabel: { formatter: (power: number) => `${figure(10 ** power)}×` },
    },
    yAxis: { type: "category", inverse: true, data: shown.map(({ work }) => work), axisLabel: { interval: 0 } },
    series: Object.entries(COLOURS).map(([name, color]) => ({
      type: "bar",
      name: `as ${name}`,
      color,
      stack: "one bar a line",
      data: shown.map(({ peer, peerMs, coppiceMs }) => {
        const ratio = peerMs / coppiceMs;
        const label = { show: true, position: ratio < 1 ? "left" : "right", formatter: `${figure(ratio)}×` };
        return peer === name ? { value: Math.log10(ratio), label } : null;
      }),
    })),
  });
}
