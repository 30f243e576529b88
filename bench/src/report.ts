import type { Amount } from "./amounts.js";
import type { ShapeResult } from "./measures/awkward.js";
import type { DiskUse } from "./measures/disk.js";
import type { Flood } from "./measures/large-requests.js";
import type { TableCountCost } from "./measures/many-tables.js";
import type { PeakMemory } from "./measures/memory.js";
import type { Growth } from "./measures/retention.js";
import type { PolicyCost } from "./measures/snapshots.js";
import type { Accuracy } from "./measures/statement-merge.js";
import type { Comparison } from "./trials.js";

export const figure = (value: number): string => String(Number(value.toPrecision(3)));
const duration = (ms: number): string => (ms < 0.1 ? `${figure(ms * 1000)} µs` : `${figure(ms)} ms`);
const rate = (ms: number, slowestMs: number): string =>
  `${Number(figure(1000 / ms)).toLocaleString("en")} a second; slowest 1%: ${duration(slowestMs)}`;

/** A Markdown table. The ratio is the peer's time over Coppice's, so more is better. */
export function formatReport(comparisons: readonly Comparison[]): string {
  const rows = comparisons.map(({ row, work, peer, coppiceMs, peerMs, floor, goal, slowest }) => {
    const ratio = peerMs / coppiceMs;
    const [own, other] = slowest
      ? [rate(coppiceMs, slowest.coppiceMs), rate(peerMs, slowest.peerMs)]
      : [duration(coppiceMs), duration(peerMs)];
    const verdict = (target: number | undefined): string =>
      target === undefined ? "" : `${Number(target.toFixed(2))}× ${ratio >= target ? "met" : "MISSED"}`;
    return [row, work, own, peer, other, `${figure(ratio)}×`, verdict(floor), verdict(goal)];
  });
  const header = ["#", "Work", "Coppice", "Peer", "Peer's time", "Ratio", "Floor", "Goal"];
  return markdownTable(header, rows);
}

export function formatMemory(peaks: readonly PeakMemory[]): string {
  const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
  const rows = peaks.map(({ table, poolBytes, diskBytes, peakBytes }) => {
    const over = peakBytes - poolBytes;
    const verdict = (limit: number): string => `${megabytes(limit)} ${over <= limit ? "met" : "MISSED"}`;
    return [16, table, ...[diskBytes, poolBytes, peakBytes, over].map(megabytes), verdict(400e6), verdict(150e6)];
  });
  return markdownTable(["#", "Table", "On disk", "Pool", "Peak memory", "Over the pool", "Floor", "Goal"], rows);
}

export function formatFloods(floods: readonly Flood[]): string {
  const mebibytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20).toLocaleString("en")} MiB`;
  const rows = floods.map(({ requestBytes, seconds, capBytes, peakBytes, outcomes, alone, beside }) => [
    16,
    `${mebibytes(requestBytes)} for ${seconds} s`,
    Object.entries(outcomes)
      .map(([outcome, count]) => `${count} ${outcome}`)
      .join(", "),
    `${mebibytes(peakBytes)} of ${mebibytes(capBytes)}, ${peakBytes <= capBytes ? "met" : "MISSED"}`,
    ...[beside, alone].map(({ medianMs, slowestMs, longestMs }) =>
      [medianMs, slowestMs, longestMs].map(duration).join(", "),
    ),
  ]);
  const reads = "median, slowest 1% and longest";
  return markdownTable(
    ["#", "64 clients' requests", "Outcomes", "Peak memory", `A small read meanwhile: ${reads}`, "Without them"],
    rows,
  );
}

export function formatDisk(uses: readonly DiskUse[]): string {
  const rows = uses.map(({ row, what, peer, coppiceBytes, peerBytes, floor, goal }) => {
    const share = coppiceBytes / peerBytes;
    const verdict = (most: number | undefined): string =>
      most === undefined ? "" : `${most * 100}% ${share <= most ? "met" : "MISSED"}`;
    const [own, other] = [coppiceBytes, peerBytes].map((bytes) => `${figure(bytes / 1e6)} MB`) as [string, string];
    return [row, what, own, peer, other, `${figure(share * 100)}%`, verdict(floor), verdict(goal)];
  });
  return markdownTable(["#", "Disk", "Coppice", "Peer", "Peer's size", "Share", "Floor", "Goal"], rows);
}

function byteSize(bytes: number): string {
  return bytes < 1e6 ? `${figure(bytes / 1024)} KiB` : `${figure(bytes / 1e6)} MB`;
}

export function formatAmounts(amounts: readonly Amount[]): string {
  const rows = amounts.map(({ row, what, bytes, against, floor, goal }) => {
    const value = against ? bytes / against.bytes : bytes;
    const show = against ? (ratio: number) => `${figure(ratio)}×` : byteSize;
    const verdict = (most: number | undefined): string =>
      most === undefined ? "" : `${show(most)} ${value <= most ? "met" : "MISSED"}`;
    const compared = against ? [against.name, byteSize(against.bytes), show(value)] : ["", "", ""];
    return [row, what, byteSize(bytes), ...compared, verdict(floor), verdict(goal)];
  });
  return markdownTable(["#", "Bytes", "Coppice", "Against", "Its size", "Ratio", "Floor", "Goal"], rows);
}

const SHAPE_COLUMNS = [
  [6, "Bulk load"],
  [4, "Diff"],
  [5, "Merge"],
  [8, "Point read"],
  [7, "One-row commit"],
] as const;

/** Each cell is the ratio against DoltLite, and Coppice's time. */
export function formatShapes(results: readonly ShapeResult[]): string {
  const rows = results.map(({ shape, comparisons }) => {
    const cells = SHAPE_COLUMNS.map(([number]) => {
      const found = comparisons.find(({ row }) => row === number);
      return found ? `${figure(found.peerMs / found.coppiceMs)}×, ${duration(found.coppiceMs)}` : "";
    });
    return [30, shape, ...cells];
  });
  return markdownTable(["#", "Shape", ...SHAPE_COLUMNS.map(([, work]) => work)], rows);
}

export function formatTableCounts(costs: readonly TableCountCost[]): string {
  const rows = costs.map(({ work, layout, tables, ms }) => [
    30,
    work,
    layout,
    ...tables.flatMap((count, i) => [count.toLocaleString("en"), duration(ms[i] as number)]),
  ]);
  return markdownTable(["#", "Work", "Layout", "Few tables", "Time", "Many tables", "Time"], rows);
}

export function formatGrowth(runs: readonly Growth[]): string {
  const rows = runs.flatMap(({ policy, stages }) => {
    const kept = policy.commits ? `the last ${policy.commits.toLocaleString("en")} commits` : "all";
    return [
      [35, kept, "Files", ...stages.map(({ diskBytes }) => byteSize(diskBytes))],
      [35, kept, "Resident memory", ...stages.map(({ memoryBytes }) => byteSize(memoryBytes))],
    ];
  });
  const ends = runs[0]?.stages.map(({ commits }) => `${commits.toLocaleString("en")} commits`) ?? [];
  return markdownTable(["#", "History kept", "Size", ...ends], rows);
}

export function formatAccuracies(accuracies: readonly Accuracy[]): string {
  const rows = accuracies.map(({ merge, dependent, reported, missed, falseAlarms }) => [
    23,
    merge,
    dependent,
    reported,
    missed,
    falseAlarms,
  ]);
  return markdownTable(["#", "Merge", "Rows that depend on the order", "Conflicts", "Missed", "Others reported"], rows);
}

export function formatPolicies(costs: readonly PolicyCost[]): string {
  const rows = costs.map(({ history, policy, historyBytes, commitMs, firstReadMs }) => [
    history,
    `\`${policy}\``,
    `${figure(historyBytes / 1e6)} MB`,
    ...[firstReadMs, ...commitMs].map(duration),
  ]);
  return markdownTable(
    ["History", "Snapshot policy", "Bitmaps", "First read", "An early commit", "A late commit"],
    rows,
  );
}

export function markdownTable(header: readonly string[], rows: readonly (string | number)[][]): string {
  return [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
