/** `merge`, `cherry-pick` and `revert`. `pull` also merges through `runMerging`. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Conflict, MergeOperation, MergeOptions, MergeResult, PickOptions } from "../../api/merge.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import type { ReadResolution } from "../../files/resolution-file.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { reportMerge } from "../output/merge-report.js";
import { statementsNote } from "../output/statements-note.js";
import { tell } from "../output/terminal.js";
import { printMergeResult } from "../output/write-result.js";

export async function merge(flags: MergeFlags, source: string): Promise<void> {
  const own = mergeOptions(flags);
  const result = await runMerging(flags, "merge", source, (repository, options) =>
    repository.merge(source, { ...options, ...own }),
  );
  await printMergeResult(flags, result, flags.into);
}

type PickFlags = MergingFlags & { parent?: "1" | "2" };

async function pick(flags: PickFlags, operation: "cherry-pick" | "revert", commit: string): Promise<void> {
  const method = operation === "revert" ? operation : "cherryPick";
  const result = await runMerging(flags, operation, commit, (repository, options) =>
    repository[method](commit, { ...options, parent: flags.parent && Number(flags.parent) }),
  );
  await printMergeResult(flags, result, flags.into);
}

export function cherryPick(flags: PickFlags, commit: string): Promise<void> {
  return pick(flags, "cherry-pick", commit);
}

export function revert(flags: PickFlags, commit: string): Promise<void> {
  return pick(flags, "revert", commit);
}

interface MergingFlags extends WriteFlags, Pick<MergeOptions, "into" | "prefer" | "by" | "dryRun"> {
  resolve?: string[];
  interactive?: boolean;
}

export interface MergeFlags extends MergingFlags, Pick<MergeOptions, "squash" | "statements" | "maxStates"> {
  ff: boolean;
  ffOnly?: boolean;
}

export function mergeOptions({ ff, ffOnly, squash, statements, maxStates }: MergeFlags): MergeOptions {
  if (maxStates !== undefined && !statements) throw new UsageError("--max-states needs --statements");
  return { fastForward: ffOnly ? "only" : ff ? "allow" : "never", squash, statements, maxStates };
}

type Options = Omit<PickOptions, "parent"> & Pick<MergeOptions, "chooseOrder">;
type Attempt = (repository: Repository, options: Options) => Promise<MergeResult>;

export async function runMerging(
  flags: MergingFlags & Pick<MergeOptions, "statements">,
  operation: MergeOperation,
  source: string,
  attempt: Attempt,
): Promise<MergeResult> {
  const { into = flags.branch ?? DEFAULT_BRANCH, prefer, by, dryRun, resolve: paths = [] } = flags;
  if (flags.interactive && paths.includes("-"))
    throw new UsageError("--interactive needs standard input; give --resolve a file");
  let read: ReadResolution[] = [];
  for (const path of paths)
    read = read.concat(await (await import("../../files/resolution-file.js")).readResolutions(path));

  return withRepository(flags, async (repository) => {
    const resolutions = read.map(({ resolution }) => resolution);
    const options = { ...commitOptions(flags), into, prefer, by, dryRun, resolutions };
    const run = (more?: Options): Promise<MergeResult> => attempt(repository, { ...options, ...more });
    const result = await (flags.interactive ? runWithPrompt(run, options, flags.statements) : run()).catch(
      (error: unknown) => {
        const place = error instanceof CoppiceError && read[error.row ?? -1]?.place;
        throw place ? new CoppiceError(error.code, `${place}: ${error.message}`, { cause: error }) : error;
      },
    );
    await reportMerge(flags, result, operation, source, into);
    if (result.bothRanStatements) tell(await statementsNote(repository, result, { by, resolutions }));
    return result;
  });
}

/**
 * Merges with a prompt for each conflict. If the repository refuses an answer, only that conflict is asked about again.
 */
async function runWithPrompt(
  run: (more: Options) => Promise<MergeResult>,
  options: Options,
  asksOrder = false,
): Promise<MergeResult> {
  const [{ Answers }, { ConflictPrompt }, { orderPrompt }] = await Promise.all([
    import("../prompts/answers.js"),
    import("../prompts/conflict-prompt.js"),
    import("../prompts/order-prompt.js"),
  ]);
  const answers = new Answers();
  const [prompt, ordering] = [new ConflictPrompt(answers), asksOrder && { chooseOrder: orderPrompt(answers) }];
  try {
    while (true) {
      const answered: Conflict[] = [];
      const chooseResolution: Options["chooseResolution"] = async (conflict) => {
        const choice = (await prompt.answer(conflict)) ?? (conflict.kind === "schema" ? options.prefer : undefined);
        if (choice) answered.push(conflict);
        return choice;
      };
      try {
        return await run({ chooseResolution, ...ordering });
      } catch (error) {
        const refused =
          error instanceof CoppiceError && answered[(error.row ?? -1) - (options.resolutions?.length ?? 0)];
        if (!refused) throw error;
        tell(`error: ${error.message}`);
        prompt.forget(refused);
      }
    }
  } finally {
    answers.close();
  }
}
