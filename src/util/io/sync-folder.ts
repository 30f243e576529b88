import { open } from "node:fs/promises";

/** The file system lacks the call. Any other error means that the sync was tried and failed. */
const UNSUPPORTED = ["ENOTSUP", "EOPNOTSUPP", "EINVAL", "ENOTTY", "ENOSYS"];

/** Makes the names in a folder durable, unless its file system cannot sync a folder. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, "r");
  try {
    await folder.sync();
  } catch (error) {
    if (!UNSUPPORTED.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
  } finally {
    await folder.close();
  }
}
