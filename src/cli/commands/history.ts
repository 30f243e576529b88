/** `history`, `blame`, `intervals` and `temporal-join`. */

import type { Repository } from "../../api/repository.js";
import { parseKey } from "../../files/key-text.js";
import type { Row } from "../../schema/types.js";
import { UsageError } from "../exit-status.js";
import { type QueryFlags, queryOptions, type ReadFlags, type UserFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { sideToShow, userColumns } from "../output/describe.js";
import { printIntervals } from "../output/listings.js";
import { print } from "../output/print.js";
import { shortId } from "../output/terminal.js";

async function pinKey(
  repository: Repository,
  flags: ReadFlags,
  table: string,
  texts: string[],
): Promise<[at: string, key: Row]> {
  const { id: at } = await repository.resolve(flags.at);
  return [at, parseKey(await repository.table(table, { at }), texts)];
}

export function history(
  flags: ReadFlags & UserFlags & { limit?: number },
  table: string,
  keyTexts: string[],
): Promise<void> {
  return withRepository(flags, async (repository) => {
    const [at, key] = await pinKey(repository, flags, table, keyTexts);
    await print(flags.format, {
      columns: ["commit", "author", "date", "op", "row"],
      optional: userColumns(flags),
      items: repository.history(table, key, { at, limit: flags.limit }),
      abridge: (change) => ({
        ...change,
        commit: shortId(change.commit),
        row: sideToShow(change.row, key, change.fields),
      }),
    });
  });
}

export function blame(flags: ReadFlags & UserFlags, table: string, keyTexts: string[]): Promise<void> {
  return withRepository(flags, async (repository) => {
    const [at, key] = await pinKey(repository, flags, table, keyTexts);
    await print(flags.format, {
      columns: ["field", "value", "commit", "author", "date"],
      optional: userColumns(flags),
      items: await repository.blame(table, key, { at }),
      abridge: (field) => ({ ...field, commit: shortId(field.commit) }),
    });
  });
}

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

export function intervals(flags: TimelineFlags, table: string): Promise<void> {
  return withRepository(flags, (repository) => {
    const items = repository.intervals(table, { ...queryOptions(flags), at: flags.at, since: flags.since });
    return printIntervals(flags, ["row"], items);
  });
}

export async function temporalJoin(flags: JoinFlags, left: string, right: string): Promise<void> {
  const { at, since, limit, param: params } = flags;
  const options = {
    ...{ at, since, limit, on: parseOn(flags.on) },
    left: { where: flags.leftWhere, columns: flags.leftColumns, params },
    right: { where: flags.rightWhere, columns: flags.rightColumns, params },
  };
  await withRepository(flags, (repository) =>
    printIntervals(flags, ["left", "right"], repository.temporalJoin(left, right, options)),
  );
}
