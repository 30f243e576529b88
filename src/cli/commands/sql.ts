import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Repository, TransactionOptions, WriteResult } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { type ScriptStatement, splitScript, verbOf, withoutBeginAndCommit } from "../../sql/script.js";
import { removeScratchOnSignals } from "../../util/io/scratch.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type FilterFlags, type ReadFlags, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { printBatches } from "../output/print-batches.js";
import { describeCounts, tellCommit } from "../output/terminal.js";
import { reportCommit } from "../output/write-result.js";
import { readTextFile } from "../text-file.js";

interface SqlFlags extends ReadFlags, WriteFlags, Pick<FilterFlags, "param"> {
  allowEmpty?: boolean;
}

const MESSAGE_CHARACTERS = 72;
const noColumns = async (): Promise<string[]> => [];

function summaryOf(writes: readonly ScriptStatement[]): string {
  const first = [...(writes[0]?.given.sql.slice(0, 1000).replace(/\s+/g, " ") ?? "")];
  const start =
    first.length > MESSAGE_CHARACTERS ? `${first.slice(0, MESSAGE_CHARACTERS - 1).join("")}…` : first.join("");
  return writes.length > 1 ? `${start} (and ${writes.length - 1} more)` : start;
}

async function read(repository: Repository, flags: SqlFlags, statements: readonly ScriptStatement[]): Promise<void> {
  const { id: at } = await repository.resolve(flags.at ?? flags.branch);
  for (const { given } of statements)
    await printBatches(flags.format, repository.sql(given.sql, { at, params: given.params }), noColumns);
}

function optionsOf(flags: SqlFlags, statements: readonly ScriptStatement[]): TransactionOptions {
  const { message = summaryOf(statements.filter(verbOf)), ...options } = commitOptions(flags);
  return { ...options, message, allowEmpty: flags.allowEmpty };
}

/**
 * Runs a script that mixes writes and queries in one transaction. It prints no JSON result, which a reader would
 * mistake for one more row.
 */
async function writeAndRead(
  repository: Repository,
  flags: SqlFlags,
  statements: readonly ScriptStatement[],
): Promise<void> {
  const { branch = DEFAULT_BRANCH } = flags;
  const total: Record<keyof WriteResult, number> = { added: 0, modified: 0, removed: 0 };
  let done = 0;
  const { id, changed } = await repository
    .transaction(
      branch,
      async (transaction) => {
        for (const statement of statements) {
          const { sql, params } = statement.given;
          if (verbOf(statement)) {
            const counts = await transaction.execute(sql, { params });
            for (const name of ["added", "modified", "removed"] as const) total[name] += counts[name];
          } else await printBatches(flags.format, transaction.sql(sql, { params }), noColumns);
          done++;
        }
      },
      optionsOf(flags, statements),
    )
    .catch((error) => {
      if (!(error instanceof CoppiceError) || statements.length === 1 || !statements[done]) throw error;
      throw new CoppiceError(error.code, `statement ${done + 1}: ${error.message}`, { cause: error });
    });
  tellCommit({ id, changed }, branch, describeCounts(total));
}

export async function sql(flags: SqlFlags, given: string): Promise<void> {
  const source = given === "-" ? await readTextFile(given) : given;
  const statements = withoutBeginAndCommit(splitScript(source, flags.param));
  const verbs = statements.map(verbOf).filter(Boolean);
  if (verbs.length > 0 && flags.at !== undefined)
    throw new UsageError("a write goes to a branch; give --branch, not --at");
  removeScratchOnSignals();
  const work = async (repository: Repository): Promise<void> => {
    if (verbs.length === 0) return read(repository, flags, statements);
    if (verbs.length < statements.length) return writeAndRead(repository, flags, statements);
    // Unlike a transaction, `execute` does not lock the branch while it waits in a server's query queue.
    const options = { ...optionsOf(flags, statements), branch: flags.branch, params: flags.param };
    const result = await repository.execute(source, options);
    await reportCommit(flags, result, describeCounts(result));
  };
  await withRepository(flags, work, {
    sqlFiles: true,
    create: verbs[0] === "CREATE",
  });
}
