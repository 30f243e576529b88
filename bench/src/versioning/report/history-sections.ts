/** The sections on loading, merging, table-wide updates and git. */
import type { QueryResult } from "../results.js";
import type { Summary } from "../timing.js";
import type { Chart } from "./chart.js";
import { bytes, figure, table } from "./figures.js";
import { byWorkload, labelOf, type Section, valuesOf } from "./section.js";

const meanAndMedian = (times: Summary | undefined): string =>
  times ? `${figure(times.meanMs)} (${figure(times.medianMs)})` : "";

export const loadSection: Section = (results) => {
  const workloads = byWorkload(results);
  const rows = workloads.flatMap((of) =>
    results.options.layouts.flatMap((layout) => {
      const load = of.load[layout];
      if (!load) return [];
      const share = (count: number): string => `${bytes(count)} (${figure((100 * count) / of.dataBytes, "%")})`;
      const times = [figure(load.loadMs / 1000), meanAndMedian(load.commit), meanAndMedian(of.checkout?.[layout])];
      const sizes = [bytes(load.diskBytes), share(load.historyBytes), share(load.catalogBytes)];
      return [[labelOf(of), bytes(of.dataBytes), of.commits, layout, ...times, ...sizes]];
    }),
  );
  const groups = workloads.map((of) => ({
    label: labelOf(of),
    values: valuesOf(of.load, ({ loadMs }) => loadMs / 1000),
  }));
  const header = ["Workload", "Data", "Commits", "Layout", "Load, s", "Commit", "Checkout", "Disk"];
  return [
    "## Loading, commits and sizes",
    "Commit and checkout are mean (median) milliseconds. Shares are of the data written.",
    table([...header, "Bitmaps or offsets", "Commits and refs"], rows),
    { name: "load", title: "Load time (s)", groups },
  ];
};

export const mergeSection: Section = (results) => {
  const { layouts } = results.options;
  const all = byWorkload(results).flatMap((of) =>
    of.merges.map((merge) => ({
      ...merge,
      label: labelOf(of),
      values: valuesOf(merge.layouts, ({ megabytesPerSecond }) => megabytesPerSecond),
    })),
  );
  if (all.length === 0) return [];
  const rows = all.map(({ label, kind, merges, diffBytes, conflicts, values }) => [
    ...[label, kind, merges, bytes(diffBytes), conflicts],
    ...layouts.map((layout) => figure(values[layout])),
  ]);
  const groups = all.map(({ label, kind, values }) => ({ label: `${label}\n${kind}`, values }));
  return [
    "## Merges",
    "Megabytes of diff per second, over all the merges of the load. More is better.",
    table(["Workload", "Merge", "Merges", "Diffs", "Conflicts", ...layouts], rows),
    { name: "merge", title: "Merge throughput (MB/s, more is better)", groups },
  ];
};

export const updateSection: Section = (results) => {
  const { layouts, cache: caches } = results.options;
  const all = byWorkload(results).flatMap((of) => (of.update ? [{ ...of.update, label: labelOf(of) }] : []));
  if (all.length === 0) return [];
  const medians = (scans: readonly QueryResult[], cache: string): Chart["groups"][number]["values"] =>
    valuesOf(scans.find((scan) => scan.cache === cache)?.layouts ?? {}, ({ medianMs }) => medianMs);
  const rows = all.flatMap(({ label, before, after, layouts: updates }) =>
    layouts.map((layout) => [
      ...[label, before[0]?.target ?? "", layout, figure(updates[layout]?.updateMs)],
      `${bytes(updates[layout]?.diskBytesBefore)} → ${bytes(updates[layout]?.diskBytesAfter)}`,
      ...caches.map((cache) => [before, after].map((scans) => figure(medians(scans, cache)[layout])).join(" → ")),
    ]),
  );
  const charts = caches.map((cache) => ({
    name: `update-${cache}`,
    title: `Q1 around a table-wide update, ${cache} (ms)`,
    groups: all.flatMap((update) =>
      (["before", "after"] as const).map((when) => ({
        label: `${update.label}\n${when}`,
        values: medians(update[when], cache),
      })),
    ),
  }));
  const header = ["Workload", "On", "Layout", "Update, ms", "Disk", ...caches.map((cache) => `Q1 ${cache}, ms`)];
  return ["## Table-wide updates", table(header, rows), ...charts];
};

export const gitSection: Section = ({ git }) => {
  if (!git) return [];
  const rows = git.systems.map(({ system, commit, checkout, checkoutAndScan, diskBytes, repack }) => [
    system,
    ...[commit, checkout, checkoutAndScan].map(meanAndMedian),
    bytes(diskBytes),
    repack ? `${bytes(repack.diskBytes)}, in ${figure(repack.ms / 1000, " s")}` : "",
  ]);
  return [
    "## Against git",
    `One CSV file in ${git.version}: ${bytes(git.dataBytes)} of inserts, in ${git.commits} commits on a chain of ` +
      `${git.branches} branches. Times are mean (median) milliseconds. A commit includes storing its rows.`,
    table(["System", "Commit", "Checkout", "Checkout and scan", "Disk", "Repacked"], rows),
  ];
};
