import type { GlobalFlags } from "../flags/flags.js";
import { withProgress } from "../output/progress.js";
import { counted, megabytes, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

export function run(flags: GlobalFlags, directory: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { files, bytes } = await withProgress((draw) =>
      repository.backup(directory, {
        onProgress: (done) => draw?.({ step: "copying", fraction: done.bytes / done.totalBytes }),
      }),
    );
    tell(`copied ${megabytes(bytes)} in ${counted(files, "file")} to ${directory}`);
    await printResult(flags, { files, bytes, directory });
  });
}
