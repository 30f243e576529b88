/** `init`, `info`, `gc`, `retention`, `verify`, `backup`, `erase` and `erasures`. */

import { createInterface } from "node:readline";
import type { GcOptions, RetentionPolicy } from "../../api/maintenance.js";
import type { OpenOptions } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { describeKey, parseKey } from "../../files/key-text.js";
import { EXIT_STATUS, UsageError } from "../exit-status.js";
import { type GlobalFlags, type LockFlags, lockOptions, type ReadFlags } from "../flags/flags.js";
import { repositoryFolder, withRepository } from "../open-repository.js";
import { print } from "../output/print.js";
import { withProgress } from "../output/progress.js";
import { counted, megabytes, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

export async function init(flags: GlobalFlags & Pick<OpenOptions, "layout">): Promise<void> {
  const { layout, server } = flags;
  if (server && layout) throw new UsageError("a server's repository already has its layout; use --layout with --repo");
  let changed = false;
  const details = await withRepository(flags, (repository) => repository.info(), { layout }).catch((error: unknown) => {
    if (!(error instanceof CoppiceError && error.code === "UNKNOWN_REPOSITORY")) throw error;
    changed = true;
    return withRepository(flags, (repository) => repository.info(), { layout, create: true });
  });
  const place = server ?? repositoryFolder(flags);
  tell(changed ? `created a repository in ${place}` : `${place} already holds a repository; nothing to do`);
  await printResult(flags, { changed, ...details });
}

export function info(flags: GlobalFlags): Promise<void> {
  return withRepository(flags, async (repository) =>
    print(flags.format, { columns: ["version", "format", "layout"], items: [await repository.info()] }),
  );
}

export function gc(flags: GlobalFlags & GcOptions): Promise<void> {
  const { retainDays, ifDue, full } = flags;
  return withRepository(flags, async (repository) => {
    const result = await repository.gc({ retainDays, ifDue, full });
    const { removedCommits, compacted, bytesBefore, bytesAfter } = result;
    const removed = `removed ${counted(removedCommits, "commit")}`;
    tell(
      compacted
        ? `${removed}, and compacted ${megabytes(bytesBefore)} to ${megabytes(bytesAfter)}`
        : `${removed}; no compaction is due`,
    );
    await printResult(flags, result);
  });
}

function describeRetention({ days, commits }: RetentionPolicy): string {
  const recent = days ? `commits of the last ${counted(days, "day")}` : commits && `last ${counted(commits, "commit")}`;
  return recent ? `gc keeps the ${recent}, and tags, branch heads and their merge bases` : "gc keeps all history";
}

export function retention(flags: GlobalFlags & RetentionPolicy & { off?: boolean }): Promise<void> {
  const { days, commits, off } = flags;
  return withRepository(flags, async (repository) => {
    if (days || commits || off) {
      const policy = await repository.setRetention({ days, commits });
      tell(describeRetention(policy));
      return printResult(flags, { days: null, commits: null, ...policy });
    }
    const policy = await repository.retention();
    tell(describeRetention(policy));
    await print(flags.format, {
      columns: ["days", "commits"],
      items: [{ days: policy.days ?? null, commits: policy.commits ?? null }],
    });
  });
}

export function verify(flags: GlobalFlags): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { ok, problems, commits, erasedCommits, cutCommits, bytes } = await repository.verify();
    if (ok) {
      tell(`no damage in ${megabytes(bytes)} and ${counted(commits, "commit")}`);
      if (erasedCommits > 0)
        tell(
          `after an erasure, the rows of ${counted(erasedCommits, "commit")} cannot be checked against the commit id`,
        );
      if (cutCommits > 0)
        tell(`after retention, the rows of ${counted(cutCommits, "commit")} cannot be checked against the commit id`);
      return;
    }
    await print(flags.format, { columns: ["problem"], items: problems.map((problem) => ({ problem })) });
    tell(`error: found ${counted(problems.length, "problem")}, the first being: ${problems[0]} [CORRUPT]`);
    process.exitCode = EXIT_STATUS.failed;
  });
}

export function backup(flags: GlobalFlags, directory: string): Promise<void> {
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

async function confirmErasure(what: string): Promise<void> {
  tell(`This removes ${what} from every commit, branch and tag. It cannot be undone.`);
  process.stderr.write('Type "yes" to erase it: ');
  const lines = createInterface({ input: process.stdin });
  const { value: answer } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (answer?.trim().toLowerCase() !== "yes") throw new CoppiceError("CANCELLED", "nothing was erased");
}

export async function erase(
  flags: ReadFlags & LockFlags & { reason?: string; cascade?: boolean; yes?: boolean },
  name: string,
  keyTexts: string[],
): Promise<void> {
  if (!flags.yes && !process.stdin.isTTY)
    throw new UsageError("an erasure cannot be undone, and there is no terminal to ask on; confirm it with --yes");
  return withRepository(flags, async (repository) => {
    const { id: at } = await repository.resolve(flags.at);
    const table = await repository.table(name, { at });
    const key = parseKey(table, keyTexts);
    if (!flags.yes) await confirmErasure(`the row of ${name} with ${describeKey(table, key)}`);
    const erasure = await repository.erase(name, key, {
      at,
      reason: flags.reason,
      cascade: flags.cascade,
      lockTimeoutMs: lockOptions(flags).lockTimeoutMs,
    });
    const { records, commitsWithoutStatements: stripped } = erasure;
    tell(
      records > 0
        ? `erased ${counted(records, "record")} from ${name}`
        : `${name} has no row with that key in any commit`,
    );
    if (stripped > 0) tell(`removed the SQL statements of ${counted(stripped, "commit")}`);
    await printResult(flags, erasure);
  });
}

export function erasures(flags: GlobalFlags): Promise<void> {
  return withRepository(flags, async (repository) =>
    print(flags.format, {
      columns: ["date", "user", "table", "records", "reason"],
      items: await repository.erasures(),
    }),
  );
}
