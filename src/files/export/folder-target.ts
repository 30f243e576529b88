/**
 * Writes a dataset to a local folder. Files are staged in a subfolder, which is on the same file system, and then moved
 * up.
 */
import { mkdirSync, renameSync } from "node:fs";
import { mkdir, open, readdir, rename, rm, rmdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { CoppiceError } from "../../errors.js";
import { writeWhole } from "../../util/io/output-file.js";
import { removeAtExit } from "../../util/io/scratch.js";
import { syncFolder } from "../../util/io/sync-folder.js";
import { checkEmpty, type DatasetTarget, SUCCESS_NAME, UNFINISHED_NAME } from "./dataset-target.js";

export async function claimFolder(path: string): Promise<DatasetTarget> {
  const root = resolve(path);
  const stage = join(root, UNFINISHED_NAME);
  const firstMade = await mkdir(root, { recursive: true }).catch((cause) => {
    if (cause.code !== "EEXIST") throw cause;
    throw new CoppiceError("INVALID_ARGUMENT", `cannot export to ${path}: it is a file, and a dataset needs a folder`);
  });
  checkEmpty(path, (await readdir(root)).sort());
  await mkdir(stage).catch((cause) => {
    if (cause.code === "EEXIST") checkEmpty(path, [UNFINISHED_NAME]);
    throw cause;
  });
  const removeStage = removeAtExit(stage);
  const folders = new Set<string>();
  const moved: string[] = [];

  /** Fails if the file system maps two partition values to one folder, as a case-insensitive one can. */
  function makeFolder(folder: string): void {
    if (folder === stage || folders.has(folder)) return;
    makeFolder(dirname(folder));
    mkdirSync(folder);
    folders.add(folder);
  }

  return {
    scratch: stage,
    async add(file, name) {
      const destination = join(stage, name);
      makeFolder(dirname(destination));
      const handle = await open(file, "r+");
      await handle.datasync().finally(() => handle.close());
      await rename(file, destination);
    },
    async finish(summary) {
      for (const folder of folders) await syncFolder(folder);
      const names = await readdir(stage);
      checkEmpty(
        path,
        (await readdir(root)).filter((name) => name !== UNFINISHED_NAME),
      );
      // The renames are synchronous, so that no signal handler can end the process halfway.
      for (const name of names) {
        renameSync(join(stage, name), join(root, name));
        moved.push(name);
      }
      await syncFolder(root);
      await writeWhole(join(root, SUCCESS_NAME), summary);
      moved.unshift(SUCCESS_NAME);
      await syncFolder(root);
    },
    async discard() {
      for (const name of moved) await rm(join(root, name), { recursive: true, force: true });
      removeStage();
      // This leaves any folder in which somebody has put a file meanwhile.
      for (let folder = root; firstMade && folder.startsWith(firstMade); folder = dirname(folder)) {
        await rmdir(folder).catch(() => {});
      }
    },
    close: removeStage,
  };
}
