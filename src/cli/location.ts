/** Finds the repository that the global flags name. */
import { CoppiceError } from "../errors.js";
import { connect, open } from "../index.js";
import type { OpenOptions, Repository } from "../repo/api.js";
import { UsageError } from "./exit-status.js";
import type { GlobalFlags } from "./flags.js";

export function repositoryFolder(flags: GlobalFlags): string {
  return flags.repo ?? (process.env.COPPICE_REPO || ".coppice");
}

/** Runs `work` and closes the repository. None is created unless `options` says so. */
export async function withRepository<T>(
  flags: GlobalFlags,
  work: (repository: Repository) => Promise<T>,
  options: OpenOptions = {},
): Promise<T> {
  // An unset shell variable must not fall back to some other repository.
  if (flags.repo === "" || flags.server === "") throw new UsageError("--repo and --server cannot be empty");
  const repository = await (flags.server ? connect(flags.server) : openFolder(repositoryFolder(flags), options));
  try {
    return await work(repository);
  } finally {
    await repository.close();
  }
}

async function openFolder(folder: string, options: OpenOptions): Promise<Repository> {
  try {
    return await open(folder, { create: false, ...options });
  } catch (cause) {
    if (!(cause instanceof CoppiceError)) throw cause;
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
