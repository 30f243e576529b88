import type { WatchEvent, WatchOptions } from "../../api/history.js";
import type { Fields } from "../../files/json-text.js";
import { nonEmpty } from "../../util/objects.js";
import type { GlobalFlags, UserFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { describeDifference, describeUsers, sideToShow, userColumns } from "../output/describe.js";
import { chooseFormat, print, printLines } from "../output/print.js";
import { escapeControls, shortId, tell } from "../output/terminal.js";
import { cellText } from "../output/text-table.js";

const COLUMNS = ["commit", "op", "table", "key", "before", "after", "fields"];
const NO_CHANGE = { table: null, key: null, before: null, after: null, fields: null };
const SIGNS = { added: "+", removed: "-", modified: "~" };

export function watch(flags: GlobalFlags & UserFlags & WatchOptions, branch?: string): Promise<void> {
  const { format, after, table, server } = flags;
  return withRepository(flags, (repository) => {
    // Nobody else can commit to a folder while it is open here.
    const events = repository.watch(branch, { after, table, wait: flags.wait && server !== undefined });
    if (chooseFormat(format) === "table") return printLines(linesOf(events), () => true);
    return print(format, {
      columns: COLUMNS,
      optional: userColumns(flags),
      items: recordsOf(events),
      isUrgent: ({ op }) => op === "commit",
    });
  });
}

/** Yields each commit's changes, and then a record that marks the end of the commit. */
async function* recordsOf(events: AsyncIterable<WatchEvent>): AsyncGenerator<Fields> {
  let step: Fields = {};
  for await (const event of events) {
    if (event.type === "begin") {
      const { id, committer, pusher } = event.commit;
      step = { commit: id, ...nonEmpty({ committer, pusher }) };
      for (const change of event.schema) tell(`note: ${change.table}: ${describeDifference(change)}`);
    } else {
      yield event.type === "end" ? { ...step, op: "commit", ...NO_CHANGE } : { ...step, ...event };
    }
  }
}

async function* linesOf(events: AsyncIterable<WatchEvent>): AsyncGenerator<string> {
  for await (const event of events) {
    if (event.type === "begin") {
      const { id, message, author, date } = event.commit;
      yield `${escapeControls(`${shortId(id)} ${message.split("\n", 1)[0]} — ${author}, ${date}${describeUsers(event.commit)}`)}\n`;
      for (const change of event.schema)
        yield `  ${escapeControls(`${change.table}: ${describeDifference(change)}`)}\n`;
    } else if (event.type === "change") {
      const { op, table, key, before, after, fields } = event;
      yield `  ${SIGNS[op]} ${[table, key, sideToShow(after ?? before, key, fields)].map(cellText).join("  ")}\n`;
    }
  }
}
