/** Opens the folder, or connects to the server, that the global flags name. */

import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { OpenOptions, Repository } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import { connect, open } from "../index.js";
import { UsageError } from "./exit-status.js";
import type { GlobalFlags } from "./flags/flags.js";
import { connectOptions } from "./flags/secrets.js";
import { noteListener } from "./output/terminal.js";

/** A fetch or a replica may have the folder open briefly, so a locked folder is tried again. */
const [LOCK_ATTEMPTS, LOCK_RETRY_MS] = [20, 50];

export function repositoryFolder(flags: GlobalFlags): string {
  return flags.repo ?? (process.env.COPPICE_REPO || ".coppice");
}

/**
 * Runs `work` and closes the repository. A new repository is created only if `options` asks for it, and is removed
 * again if `work` fails.
 */
export async function withRepository<T>(
  flags: GlobalFlags,
  work: (repository: Repository) => Promise<T>,
  options: OpenOptions = {},
): Promise<T> {
  // An unset shell variable must not fall back to some other repository.
  if (flags.repo === "" || flags.server === "") throw new UsageError("--repo and --server cannot be empty");
  const folder = repositoryFolder(flags);
  const isNew = !flags.server && !existsSync(folder);
  const onNote = noteListener();
  const repository = await (flags.server
    ? connect(flags.server, { ...connectOptions(flags), onNote })
    : openFolder(folder, { onNote, ...options }));
  try {
    return await work(repository);
  } catch (error) {
    // A failed clean-up must not hide the original error.
    if (isNew) await removeIfUnused(repository, folder).catch(() => {});
    throw error;
  } finally {
    await repository.close();
  }
}

/**
 * Removes a new repository only if it is still empty. Another process may have created it and written to it meanwhile.
 */
async function removeIfUnused(repository: Repository, folder: string): Promise<void> {
  const refs = [...(await repository.branches()), ...(await repository.tags())];
  if (refs.length > 1 || (await repository.tables()).length > 0) return;
  await repository.close();
  await rm(folder, { recursive: true });
}

async function openFolder(folder: string, options: OpenOptions, attempts = LOCK_ATTEMPTS): Promise<Repository> {
  try {
    return await open(folder, { create: false, ...options });
  } catch (cause) {
    if (!(cause instanceof CoppiceError)) throw cause;
    if (cause.code === "REPOSITORY_LOCKED" && attempts > 1)
      return openFolder(folder, options, await sleep(LOCK_RETRY_MS, attempts - 1));
    const problems: Partial<Record<CoppiceError["code"], string>> = {
      REPOSITORY_LOCKED:
        `another process has the repository in ${folder} open; ` +
        "if that is a server, reach it with --server HOST:PORT, and otherwise wait for it to end",
      UNKNOWN_REPOSITORY:
        `there is no repository in ${folder}; ` +
        'make one with "coppice init" or "coppice import", or name another with --repo or --server',
    };
    const problem = problems[cause.code];
    throw problem ? new CoppiceError(cause.code, problem, { cause }) : cause;
  }
}
