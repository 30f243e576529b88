import { existsSync } from "node:fs";
import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { FileFormat, ImportOptions } from "../../api/files.js";
import type { Repository } from "../../api/repository.js";
import { importInput } from "../../files/import/import-file.js";
import type { TypeName } from "../../schema/types.js";
import { InputFile } from "../../util/io/input-file.js";
import { scratchFolder } from "../../util/io/scratch.js";
import { commitOptions, type WriteFlags } from "../flags/flags.js";
import { repositoryFolder, withRepository } from "../open-repository.js";
import { withProgress } from "../output/progress.js";
import { describeCounts, tell } from "../output/terminal.js";
import { printResult, reportCommit } from "../output/write-result.js";

/** The other flags are named as the options are. */
interface ImportFlags extends WriteFlags, Omit<ImportOptions, keyof WriteFlags | "rename"> {
  fileFormat?: FileFormat;
  type?: Map<string, TypeName>;
  rename?: Map<string, string>;
  null?: string[];
  keyless?: boolean;
}

export async function importTable(flags: ImportFlags, table: string, path: string): Promise<void> {
  // The file comes first: a mistyped path then creates no repository, and a slow pipe holds no lock.
  const input = await InputFile.open(path);
  // A dry run must not leave a new repository behind.
  const isFirst = !flags.server && flags.repo !== "" && !existsSync(repositoryFolder(flags));
  const scratch = flags.dryRun && isFirst ? await scratchFolder("coppice-dry-run-") : undefined;
  try {
    const where = scratch ? { ...flags, repo: scratch.path } : flags;
    await withRepository(where, (repository) => commitFile(repository, table, input, flags), { create: true });
  } finally {
    scratch?.remove();
    await input.close();
  }
}

async function commitFile(repository: Repository, table: string, input: InputFile, flags: ImportFlags): Promise<void> {
  const { branch = DEFAULT_BRANCH } = flags;
  const options: ImportOptions = {
    ...flags,
    ...commitOptions(flags),
    format: flags.fileFormat,
    types: Object.fromEntries(flags.type ?? []),
    rename: Object.fromEntries(flags.rename ?? []),
    nulls: flags.null,
    key: flags.keyless ? [] : flags.key,
  };
  const result = await withProgress((onProgress) => importInput(repository, table, input, { ...options, onProgress }));
  for (const note of result.notes) tell(`note: ${note}`);
  if (!flags.dryRun) return reportCommit(flags, result, describeCounts(result), { table });
  tell(`dry run, nothing committed to ${branch}: ${describeCounts(result)} in ${table}`);
  await printResult(flags, { ...result, branch, table, dryRun: true });
}
