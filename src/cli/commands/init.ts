import type { OpenOptions } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { UsageError } from "../flags/exit-status.js";
import type { GlobalFlags } from "../flags/flags.js";
import { tell } from "../output/terminal.js";
import { repositoryFolder, withRepository } from "../steps/location.js";

export async function run(flags: GlobalFlags & Pick<OpenOptions, "layout">): Promise<void> {
  const { layout, server } = flags;
  if (server && layout) throw new UsageError("a server's repository already has its layout; use --layout with --repo");
  try {
    await withRepository(flags, (repository) => repository.branches(), { layout });
    tell(`${server ?? repositoryFolder(flags)} already holds a repository; nothing to do`);
  } catch (error) {
    if (!(error instanceof CoppiceError && error.code === "UNKNOWN_REPOSITORY")) throw error;
    await withRepository(flags, (repository) => repository.branches(), { layout, create: true });
    tell(`created a repository in ${repositoryFolder(flags)}`);
  }
}
