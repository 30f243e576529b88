import { UsageError } from "../flags/exit-status.js";
import { type QueryFlags, queryOptions, type ReadFlags, type UserFlags } from "../flags/flags.js";
import { printIntervals } from "../output/interval-text.js";
import { withRepository } from "../steps/location.js";

interface TimelineFlags extends ReadFlags, QueryFlags, UserFlags {
  since?: string;
}

interface JoinFlags extends TimelineFlags {
  on: string[];
  leftWhere?: string;
  rightWhere?: string;
  leftColumns?: string[];
  rightColumns?: string[];
}

function parseOn(pairs: readonly string[]): Record<string, string> {
  const entries = pairs.map((pair) => /^(.*?)=(.*)$/s.exec(pair)?.slice(1) ?? [pair, pair]);
  const on = Object.fromEntries(entries);
  if (Object.keys(on).length < entries.length) throw new UsageError("--on names a left column twice");
  return on;
}

export const intervals = {
  run: (flags: TimelineFlags, table: string): Promise<void> =>
    withRepository(flags, (repository) => {
      const items = repository.intervals(table, { ...queryOptions(flags), at: flags.at, since: flags.since });
      return printIntervals(flags, ["row"], items);
    }),
};

export const temporalJoin = {
  async run(flags: JoinFlags, left: string, right: string): Promise<void> {
    const { at, since, limit, param: params } = flags;
    const options = {
      ...{ at, since, limit, on: parseOn(flags.on) },
      left: { where: flags.leftWhere, columns: flags.leftColumns, params },
      right: { where: flags.rightWhere, columns: flags.rightColumns, params },
    };
    await withRepository(flags, (repository) =>
      printIntervals(flags, ["left", "right"], repository.temporalJoin(left, right, options)),
    );
  },
};
