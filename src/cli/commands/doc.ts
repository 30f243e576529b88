/** The `doc` commands, on keyed XML and JSON documents. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { DocumentAddResult, NodeInterval } from "../../api/documents.js";
import type { Repository } from "../../api/repository.js";
import { suggestKeys } from "../../index.js";
import { InputFile } from "../../util/io/input-file.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type GlobalFlags, type ReadFlags, type UserFlags, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { printIntervals } from "../output/listings.js";
import { print, printText } from "../output/print.js";
import { describeCounts, tell, tellCommit } from "../output/terminal.js";
import { printResult, reportCommit } from "../output/write-result.js";
import { readTextFile } from "../text-file.js";

async function add(
  flags: WriteFlags & { keys?: string; encoding?: string },
  name: string,
  path: string,
): Promise<void> {
  const { branch = DEFAULT_BRANCH, encoding } = flags;
  if (path === "-" && flags.keys === "-")
    throw new UsageError("standard input cannot be both the document and its keys");
  const keys = flags.keys === undefined ? undefined : await readTextFile(flags.keys, "utf-8");
  // Read a pipe before opening the repository, because the process that writes to the pipe may have the repository
  // open.
  const piped = path === "-" ? await InputFile.open(path) : undefined;
  const work = async (repository: Repository): Promise<DocumentAddResult> => {
    const options = { ...commitOptions(flags), branch, keys, encoding };
    return repository.doc.add(name, piped ? { text: piped.chunks(), name: piped.name } : path, options);
  };
  const result = await withRepository(flags, work, { create: true }).finally(() => piped?.close());
  if (result.unkeyed.length > 0)
    tell(
      `note: no key covers ${result.unkeyed.join(", ")}, so what repeats there is kept whole; "coppice doc keys FILE" suggests some`,
    );
  await reportCommit(flags, result, describeCounts(result), { document: name });
}

async function keys(
  { of: name, encoding, ...flags }: ReadFlags & { of?: string; encoding?: string },
  path?: string,
): Promise<void> {
  if ((name === undefined) === (path === undefined))
    throw new UsageError("give a file to suggest keys for, or --of a document");
  if (path !== undefined) return printText([await suggestKeys(path, { encoding })]);
  await withRepository(flags, async ({ doc }) => printText([await doc.keys(name as string, { at: flags.at })]));
}

async function* withVersions(
  intervals: AsyncIterable<NodeInterval>,
): AsyncGenerator<NodeInterval & { versions: string }> {
  let isEmpty = true;
  for await (const interval of intervals) {
    isEmpty = false;
    const { firstVersion, lastVersion } = interval;
    yield {
      ...interval,
      versions: firstVersion === lastVersion ? `${firstVersion}` : `${firstVersion}-${lastVersion}`,
    };
  }
  if (isEmpty)
    tell(
      "note: no version has anything at that path; nodes that repeat without a key are kept whole, and have no paths of their own",
    );
}

export const commands = {
  add: add,
  drop: (flags: WriteFlags, name: string): Promise<void> =>
    withRepository(flags, async (repository) => {
      const { branch = DEFAULT_BRANCH } = flags;
      const result = await repository.doc.drop(name, { ...commitOptions(flags), branch });
      tellCommit(result, branch, `dropped ${name}`);
      await printResult(flags, { ...result, branch, document: name });
    }),
  keys: keys,
  list: (flags: ReadFlags): Promise<void> =>
    withRepository(flags, async ({ doc }) => {
      const names = await doc.list({ at: flags.at });
      await print(flags.format, { columns: ["document"], items: names.map((document) => ({ document })) });
    }),
  get: (flags: ReadFlags, name: string, path?: string): Promise<void> =>
    withRepository(flags, ({ doc }) => printText(doc.read(name, { at: flags.at, path }))),
  diff: (
    flags: GlobalFlags & { limit?: number },
    name: string,
    from: string,
    to: string,
    path?: string,
  ): Promise<void> =>
    withRepository(flags, ({ doc }) =>
      print(flags.format, {
        columns: ["op", "path", "before", "after"],
        items: doc.diff(name, { from, to, path, limit: flags.limit }),
      }),
    ),
  history: (flags: ReadFlags & UserFlags & { limit?: number }, name: string, path: string): Promise<void> =>
    withRepository(flags, ({ doc }) => {
      const items = withVersions(doc.history(name, path, { at: flags.at, limit: flags.limit }));
      return printIntervals(flags, ["versions", "value"], items);
    }),
  archive: (flags: ReadFlags, name: string): Promise<void> =>
    withRepository(flags, ({ doc }) => printText(doc.archive(name, { at: flags.at }))),
};
