/** A dataset or one file on S3. It loads the AWS SDK. */
import { randomBytes } from "node:crypto";
import { rm } from "node:fs/promises";
import type { ExportOptions } from "../../api/files.js";
import type { ExportStore } from "../../sync/s3/object-store.js";
import { openS3 } from "../../sync/s3/s3-store.js";
import { scratchFolder } from "../../util/io/scratch.js";
import { onAbort, sharedController } from "../../util/waiting.js";
import { checkEmpty, type DatasetTarget, SUCCESS_NAME, UNFINISHED_NAME } from "./dataset-target.js";
import { contentOfFile } from "./parquet-writer.js";

const REMOVALS_AT_ONCE = 16;
/** A write that is cut off may still land after its removal, so a cancellation first gives it time to end. */
const GRACE_MS = 2000;

/** Like a local file, it appears whole or not at all, and replaces one of its name. */
export async function writeObject(
  url: string,
  content: AsyncIterable<Uint8Array | string>,
  { s3, signal }: ExportOptions,
): Promise<void> {
  const slash = url.lastIndexOf("/");
  const store = openS3(url.slice(0, slash), { ...s3, signal });
  try {
    await store.upload(url.slice(slash + 1), content);
  } finally {
    store.close();
  }
}

/** Of two exports that start together, at least one sees the other's claim. That needs no conditional write. */
async function claim(store: ExportStore): Promise<string> {
  const name = `${UNFINISHED_NAME}-${randomBytes(6).toString("hex")}`;
  const check = async (): Promise<void> =>
    checkEmpty(
      store.url,
      (await store.list(3)).filter((key) => key !== "" && key !== name),
    );
  await check();
  try {
    await store.put(name, new Uint8Array(0));
    await check();
    return name;
  } catch (error) {
    await store.remove(name).catch(() => {});
    throw error;
  }
}

export async function claimPrefix(url: string, { s3, signal }: ExportOptions): Promise<DatasetTarget> {
  const cutOff = sharedController();
  const store = openS3(url, { ...s3, signal: cutOff.signal });
  const scratch = await scratchFolder("coppice-export-");
  const unwatch = onAbort(signal, () => setTimeout(() => cutOff.abort(), GRACE_MS).unref());
  function close(): void {
    unwatch();
    scratch.remove();
    store.close();
  }
  const claimName = await claim(store).catch((error) => {
    close();
    throw error;
  });
  /** A write that failed may have landed all the same, so names are noted first. */
  const names: string[] = [];
  let maySeemFinished = false;

  return {
    scratch: scratch.path,
    async add(path, name) {
      names.push(name);
      await store.upload(name, contentOfFile(path));
      await rm(path);
    },
    async finish(summary) {
      maySeemFinished = true;
      await store.put(SUCCESS_NAME, Buffer.from(summary));
      // The dataset is whole, also where the keys may not delete.
      await store.remove(claimName).catch(() => {});
    },
    async discard() {
      if (maySeemFinished) await store.remove(SUCCESS_NAME);
      while (names.length > 0) await Promise.all(names.splice(-REMOVALS_AT_ONCE).map((name) => store.remove(name)));
      await store.remove(claimName);
    },
    close,
  };
}
