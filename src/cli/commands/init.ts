import type { OpenOptions } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { UsageError } from "../flags/exit-status.js";
import type { GlobalFlags } from "../flags/flags.js";
import { tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { repositoryFolder, withRepository } from "../steps/location.js";

export async function run(flags: GlobalFlags & Pick<OpenOptions, "layout">): Promise<void> {
  const { layout, server } = flags;
  if (server && layout) throw new UsageError("a server's repository already has its layout; use --layout with --repo");
  let changed = false;
  const info = await withRepository(flags, (repository) => repository.info(), { layout }).catch((error: unknown) => {
    if (!(error instanceof CoppiceError && error.code === "UNKNOWN_REPOSITORY")) throw error;
    changed = true;
    return withRepository(flags, (repository) => repository.info(), { layout, create: true });
  });
  const place = server ?? repositoryFolder(flags);
  tell(changed ? `created a repository in ${place}` : `${place} already holds a repository; nothing to do`);
  await printResult(flags, { changed, ...info });
}
