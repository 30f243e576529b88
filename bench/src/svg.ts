import { init } from "echarts";

const WIDTH = 760;

/** A chart with a title, on white. `option` is the rest, as ECharts takes it. */
export function renderSvg(title: string, height: number, option: object): string {
  const chart = init(null, null, { renderer: "svg", ssr: true, width: WIDTH, height });
  chart.setOption({
    animation: false,
    backgroundColor: "#fff",
    textStyle: { fontFamily: "sans-serif" },
    title: { text: title, left: "center", top: 8, textStyle: { fontSize: 15 } },
    ...option,
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return svg;
}
