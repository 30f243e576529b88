/** `load` and `dump`. */
import { dumpDatabase, dumpTo } from "../../databases/dump.js";
import { loadInput } from "../../databases/load.js";
import { InputFile } from "../../util/io/input-file.js";
import { removeScratchOnSignals } from "../../util/io/scratch.js";
import { commitOptions, type ReadFlags, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { isStandardOutput, printText } from "../output/print.js";
import { withProgress } from "../output/progress.js";
import { counted, shortId, tell } from "../output/terminal.js";
import { printResult, reportCommit } from "../output/write-result.js";

export async function load(
  flags: WriteFlags & { skipUnsupported?: boolean; encoding?: string },
  path: string,
): Promise<void> {
  const { branch, skipUnsupported, encoding } = flags;
  removeScratchOnSignals();
  // The file comes first, so that a mistyped path creates no repository.
  const input = await InputFile.open(path);
  try {
    await withRepository(
      flags,
      async (repository) => {
        const options = { ...commitOptions(flags), branch, skipUnsupported, encoding };
        const result = await withProgress((onProgress) => loadInput(repository, input, { ...options, onProgress }));
        for (const what of result.skipped) tell(`skipped: ${what}`);
        await reportCommit(flags, result, `${counted(result.tables, "table")}, ${counted(result.rows, "row")}`);
      },
      { create: true },
    );
  } finally {
    await input.close();
  }
}

export function dump(flags: ReadFlags, path = "-"): Promise<void> {
  const { at } = flags;
  removeScratchOnSignals();
  return withRepository(flags, async (repository) => {
    if (path === "-") return void (await dumpTo(repository, printText, { at }));
    const result = await withProgress((onProgress) => dumpDatabase(repository, path, { at, onProgress }));
    tell(
      `wrote ${counted(result.tables, "table")} and ${counted(result.rows, "row")} at ${shortId(result.commit)} to ${path}`,
    );
    if (!isStandardOutput(path)) await printResult(flags, { ...result, path });
  });
}
