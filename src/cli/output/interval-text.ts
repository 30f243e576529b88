import type { Interval } from "../../api/history.js";
import type { Format, UserFlags } from "../flags/flags.js";
import { type Listing, print } from "./print.js";
import { shortId } from "./terminal.js";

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
