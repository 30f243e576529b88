import { basename } from "node:path";
import { CsvFile } from "../../formats/csv-file.js";
import { type ImportMode, importCsv } from "../../formats/import-csv.js";
import { InputFile } from "../../formats/input-file.js";
import type { Repository } from "../../repo/api.js";
import type { TypeName } from "../../schema/types.js";
import { commitOptions } from "../commit-options.js";
import type { WriteFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { Progress } from "../progress.js";
import { shortId, tell } from "../terminal.js";

interface ImportFlags extends WriteFlags {
  key?: string[];
  mode: ImportMode;
  text?: boolean;
  type?: Map<string, TypeName>;
  delimiter?: string;
}

export async function run(flags: ImportFlags, table: string, path: string): Promise<void> {
  // The file comes first: a mistyped path then creates no repository, and a slow pipe holds no lock.
  const input = await InputFile.open(path);
  try {
    const csv = await CsvFile.open(input, flags.delimiter);
    await withRepository(flags, (repository) => commitFile(repository, table, csv, flags), { create: true });
  } finally {
    await input.close();
  }
}

async function commitFile(repository: Repository, table: string, csv: CsvFile, flags: ImportFlags): Promise<void> {
  const { key, mode, text, type: types = new Map() } = flags;
  const { message, author, date, expectedHead } = await commitOptions(repository, flags);
  const progress = new Progress();
  const transaction = await repository.begin(flags.branch, { expectedHead });
  try {
    const { added, modified, removed, remarks } = await importCsv(transaction, table, csv, {
      key,
      mode,
      text,
      types,
      onProgress: (step, fraction) => progress.show(step, fraction),
    });
    const { id, changed } = await transaction.commit({
      message: message ?? `Import ${basename(csv.input.name)} into ${table}`,
      author,
      date,
    });
    progress.clear();
    for (const remark of remarks) tell(`note: ${remark}`);
    tell(
      changed
        ? `committed ${shortId(id)} to ${transaction.branch}: ${added} added, ${removed} removed, ${modified} modified in ${table}`
        : `nothing to commit: no changes to ${table} on ${transaction.branch}`,
    );
  } finally {
    progress.clear();
    await transaction.rollback();
  }
}
