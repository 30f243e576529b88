import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Results } from "../results.js";
import { bytes } from "./figures.js";
import { gitSection, loadSection, mergeSection, updateSection } from "./history-sections.js";
import { hybridSection, querySections } from "./query-sections.js";
import type { Section } from "./section.js";

const introduction: Section = ({ machine, options, notes }) => {
  const loading = options.loading === "clustered" ? "clustered" : `interleaved every ${options.window} operations`;
  return [
    "# Versioning benchmark",
    `${machine}. ${options.grpc ? "Through gRPC" : "Embedded"}, with a buffer pool of ${bytes(options.pool)}.`,
    `Each workload writes ${bytes(options.size)} with seed ${options.seed}: ${options.updates}% updates, ${loading}, ` +
      `and a commit every ${options.commitEvery} operations on a branch. The layouts made the same commits, and each ` +
      "query's rows matched the generator's.",
    ...notes.map((note) => `**${note}**`),
  ];
};

const SECTIONS = [introduction, hybridSection, querySections, loadSection, mergeSection, updateSection, gitSection];

function save({ options }: Results, name: string, text: string): void {
  mkdirSync(options.out, { recursive: true });
  writeFileSync(join(options.out, name), `${text}\n`);
}

export function writeJson(results: Results): void {
  save(results, "results.json", JSON.stringify(results, null, 2));
}

/** Writes `report.md` and its charts, and returns its text without them. */
export async function writeReport(results: Results): Promise<string> {
  // Loaded late, so that the chart library is not on the heap during the trials.
  const { renderChart } = await import("./chart.js");
  const parts = SECTIONS.flatMap((section) => section(results));
  const markdown = parts.map((part) => {
    if (typeof part === "string") return part;
    save(results, `${part.name}.svg`, renderChart(part, results.options.layouts));
    return `![${part.title}](${part.name}.svg)`;
  });
  save(results, "report.md", markdown.join("\n\n"));
  return parts.filter((part) => typeof part === "string").join("\n\n");
}
