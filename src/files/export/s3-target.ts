/** Writes a dataset or a single file to S3. Importing this module loads the AWS SDK. */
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
/**
 * An aborted upload may still complete after its object was removed, so a cancellation first waits this long for it.
 */
const GRACE_MS = 2000;

/** As with a local file, the object appears whole or not at all, and replaces any object of the same name. */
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

/**
 * Reserves the prefix with a marker object. Of two exports that start together, at least one sees the other's marker,
 * so no conditional write is needed.
 */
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
  /** An upload that reports failure may still have succeeded, so each name is recorded before its upload. */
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
      // The dataset is complete even if the credentials do not allow deleting the marker.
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
