/** The `rdf` commands that only read. */

import type { Interval } from "../../api/history.js";
import type { GraphFormat, PatternOptions, Triple, TripleDiffOptions, TripleHistory } from "../../api/rdf.js";
import { exportGraphTo } from "../../rdf/export.js";
import { POSITIONS } from "../../rdf/graph-tables.js";
import type { GlobalFlags, ReadFlags, UserFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { printIntervals } from "../output/listings.js";
import { isStandardOutput, print, printText } from "../output/print.js";
import { counted, shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

type PatternFlags = GlobalFlags & Partial<Triple> & { limit?: number };

interface ExportFlags extends ReadFlags {
  except?: string;
  fileFormat?: GraphFormat;
  prefix?: Map<string, string>;
}

function patternOf({ subject, predicate, object, limit }: PatternFlags): PatternOptions {
  return { subject, predicate, object, limit };
}

async function* byInterval(triples: AsyncIterable<TripleHistory>): AsyncGenerator<Triple & Interval> {
  for await (const { intervals, ...triple } of triples)
    for (const interval of intervals) yield { ...triple, ...interval };
}

export const commands = {
  list: (flags: ReadFlags): Promise<void> =>
    withRepository(flags, async (repository) => {
      const names = await repository.rdf.list({ at: flags.at });
      await print(flags.format, { columns: ["graph"], items: names.map((graph) => ({ graph })) });
    }),
  export: (flags: ExportFlags, graph: string, path: string): Promise<void> =>
    withRepository(flags, async (repository) => {
      const { at, except, fileFormat: format } = flags;
      const options = { at, except, format, prefixes: Object.fromEntries(flags.prefix ?? []) };
      if (path === "-") {
        await exportGraphTo(repository, graph, printText, options);
        return;
      }
      const { triples, commit } = await repository.rdf.export(graph, path, options);
      tell(`wrote ${counted(triples, "triple")} of ${graph} at ${shortId(commit)} to ${path}`);
      if (!isStandardOutput(path)) await printResult(flags, { commit, triples, graph, path });
    }),
  match: (flags: PatternFlags & ReadFlags, graph: string): Promise<void> =>
    withRepository(flags, (repository) => {
      const items = repository.rdf.match(graph, { ...patternOf(flags), at: flags.at });
      return print(flags.format, { columns: POSITIONS, items });
    }),
  count: (flags: PatternFlags & ReadFlags, graph: string): Promise<void> =>
    withRepository(flags, async (repository) => {
      const triples = await repository.rdf.count(graph, { ...patternOf(flags), at: flags.at });
      await print(flags.format, { columns: ["triples"], items: [{ triples }] });
    }),
  diff: (flags: PatternFlags & Pick<TripleDiffOptions, "op">, graph: string, from: string, to: string): Promise<void> =>
    withRepository(flags, (repository) => {
      const items = repository.rdf.diff(graph, { ...patternOf(flags), from, to, op: flags.op });
      return print(flags.format, { columns: ["op", ...POSITIONS], items });
    }),
  versions: (flags: PatternFlags & { at: string[] }, graph: string): Promise<void> =>
    withRepository(flags, (repository) => {
      const items = repository.rdf.versions(graph, { ...patternOf(flags), at: flags.at });
      return print(flags.format, { columns: [...POSITIONS, "versions"], items });
    }),
  history: (flags: PatternFlags & ReadFlags & UserFlags & { since?: string }, graph: string): Promise<void> =>
    withRepository(flags, (repository) => {
      const items = byInterval(
        repository.rdf.history(graph, { ...patternOf(flags), at: flags.at, since: flags.since }),
      );
      return printIntervals(flags, POSITIONS, items);
    }),
};
