import type { FileFormat, ImportOptions } from "../../formats/file-api.js";
import { importInput } from "../../formats/import/import-file.js";
import { InputFile } from "../../formats/read/input-file.js";
import type { Repository } from "../../repo/api.js";
import { DEFAULT_BRANCH } from "../../repo/conveniences.js";
import type { TypeName } from "../../schema/types.js";
import { commitOptions } from "../commit-options.js";
import type { WriteFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { withProgress } from "../progress.js";
import { describeCounts, tell, tellCommit } from "../terminal.js";

/** The other flags are named as the options are. */
interface ImportFlags extends WriteFlags, Omit<ImportOptions, keyof WriteFlags | "rename"> {
  fileFormat?: FileFormat;
  type?: Map<string, TypeName>;
  rename?: Map<string, string>;
  null?: string[];
}

export async function run(flags: ImportFlags, table: string, path: string): Promise<void> {
  // The file comes first: a mistyped path then creates no repository, and a slow pipe holds no lock.
  const input = await InputFile.open(path);
  try {
    await withRepository(flags, (repository) => commitFile(repository, table, input, flags), { create: true });
  } finally {
    await input.close();
  }
}

async function commitFile(repository: Repository, table: string, input: InputFile, flags: ImportFlags): Promise<void> {
  const { branch = DEFAULT_BRANCH } = flags;
  const options: ImportOptions = {
    ...flags,
    ...(await commitOptions(repository, flags)),
    format: flags.fileFormat,
    types: Object.fromEntries(flags.type ?? []),
    rename: Object.fromEntries(flags.rename ?? []),
    nulls: flags.null,
  };
  const result = await withProgress((onProgress) => importInput(repository, table, input, { ...options, onProgress }));
  for (const note of result.notes) tell(`note: ${note}`);
  tellCommit(result, branch, describeCounts(result), table);
}
