import type { PushOptions, PushResult } from "../../api/remote.js";
import { push } from "../../index.js";
import type { RemoteFlags } from "../flags/flags.js";
import { reportMerge } from "../output/merge-report.js";
import { describeCounts, shortId, tell } from "../output/terminal.js";
import { mergeFields, printResult } from "../output/write-result.js";
import { Answers } from "../prompts/answers.js";
import { orderPrompt } from "../prompts/order-prompt.js";
import { withRepository } from "../steps/location.js";
import { describeTransfer, withTransfer } from "../steps/transferring.js";

interface PushFlags
  extends RemoteFlags,
    Pick<PushOptions, "all" | "delete" | "singleWriter" | "prefer" | "via" | "maxStates"> {
  branch?: string;
  interactive?: boolean;
}

export function run(flags: PushFlags, remote: string | undefined, names: string[]): Promise<void> {
  const { all, singleWriter, prefer, via, maxStates } = flags;
  const refs = flags.branch === undefined ? names : [...names, flags.branch];
  const own = {
    remote,
    refs: refs.length > 0 ? refs : undefined,
    all,
    delete: flags.delete,
    singleWriter,
    prefer,
    via,
    maxStates,
  };
  return withRepository(flags, async (repository) => {
    const answers = flags.interactive ? new Answers() : undefined;
    const result = await withTransfer(flags, "pushing", (options) =>
      push(repository, { ...options, ...own, chooseOrder: answers && orderPrompt(answers) }),
    ).finally(() => answers?.close());
    for (const change of result.changes ?? []) tell(`note: ${change.table}: ${describeCounts(change)}`);
    const { merge } = result;
    if (merge) await reportMerge(flags, merge, "merge", "the sample's edits", result.url);
    else tellPushed(result, flags);
    if (merge?.status !== "conflicts") await printResult(flags, { ...result, merge: merge && mergeFields(merge) });
  });
}

function tellPushed(result: PushResult, flags: PushFlags): void {
  if (result.refs.length === 0) {
    tell(`nothing to push: ${result.url} is up to date`);
    return;
  }
  for (const { name, from, to } of result.refs)
    tell(
      to === null
        ? `deleted ${name} at ${shortId(from ?? "")}`
        : from === null
          ? `created ${name} at ${shortId(to)}`
          : `moved ${name} from ${shortId(from)} to ${shortId(to)}`,
    );
  if (!flags.delete) tell(`pushed ${describeTransfer(result)} to ${result.url}`);
}
