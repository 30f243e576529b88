/** The `rdf` commands that commit. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { GraphFormat, GraphImportOptions, GraphWriteResult } from "../../api/rdf.js";
import type { Repository } from "../../api/repository.js";
import { SourceOpener } from "../../rdf/triple-source.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { tellCommit } from "../output/terminal.js";
import { printResult, reportCommit } from "../output/write-result.js";

interface InputFlags extends WriteFlags {
  fileFormat?: GraphFormat;
  base?: string;
  encoding?: string;
}

type Write = (repository: Repository, options: GraphImportOptions) => Promise<GraphWriteResult>;

/** The files are opened first: a mistyped path then creates no repository, and a slow pipe holds no lock. */
async function commit(
  flags: InputFlags,
  graph: string,
  prepare: (files: SourceOpener) => Promise<Write>,
): Promise<void> {
  const { branch = DEFAULT_BRANCH, base, encoding } = flags;
  const files = new SourceOpener({ format: flags.fileFormat, encoding });
  try {
    const write = await prepare(files);
    const work = async (repository: Repository): Promise<GraphWriteResult> =>
      write(repository, { ...commitOptions(flags), branch, base });
    const result = await withRepository(flags, work, { create: true });
    await reportCommit(flags, result, `${result.added} added, ${result.removed} removed`, { graph });
  } finally {
    await files.close();
  }
}

export const commands = {
  import: (flags: InputFlags, graph: string, path: string): Promise<void> =>
    commit(flags, graph, async (files) => {
      const text = await files.file(path);
      return ({ rdf }, options) => rdf.import(graph, text, options);
    }),
  change: (flags: InputFlags & { add?: string; remove?: string }, graph: string): Promise<void> =>
    commit(flags, graph, async (files) => {
      if (flags.add === undefined && flags.remove === undefined) throw new UsageError("give --add, --remove or both");
      const add = flags.add === undefined ? undefined : await files.file(flags.add);
      const remove = flags.remove === undefined ? undefined : await files.file(flags.remove);
      return ({ rdf }, options) => rdf.change(graph, { add, remove }, options);
    }),
  drop: (flags: WriteFlags, graph: string): Promise<void> =>
    withRepository(flags, async (repository) => {
      const { branch = DEFAULT_BRANCH } = flags;
      const result = await repository.rdf.drop(graph, { ...commitOptions(flags), branch });
      tellCommit(result, branch, `dropped ${graph}`);
      await printResult(flags, { ...result, branch, graph });
    }),
};
