/** Prints the lists of refs and of intervals that several commands share. */

import type { Interval } from "../../api/history.js";
import type { Ref } from "../../api/repository.js";
import type { Format, UserFlags } from "../flags/flags.js";
import { type Listing, print } from "./print.js";
import { shortId } from "./terminal.js";

export function printRefs(format: Format | undefined, refs: readonly Ref[]): Promise<void> {
  return print(format, {
    columns: ["name", "commit"],
    items: refs,
    abridge: ({ name, commit }) => ({ name, commit: shortId(commit) }),
  });
}

/** `columns` come before those that every interval has. */
export function printIntervals<Item extends Interval>(
  { format, committer, pusher }: UserFlags & { format?: Format },
  columns: Listing<Item>["columns"],
  items: AsyncIterable<Item>,
): Promise<void> {
  return print<Interval>(format, {
    columns: [...(columns as (keyof Interval)[]), "from", "to", "start", "end"],
    optional: { fromCommitter: committer, toCommitter: committer, fromPusher: pusher, toPusher: pusher },
    items,
    abridge: (item) => ({ ...item, from: shortId(item.from), to: shortId(item.to ?? "-"), end: item.end ?? "-" }),
  });
}
