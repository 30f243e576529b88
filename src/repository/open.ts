/** Opens the store in a folder, and builds an embedded repository on it. */

import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { deliverNote } from "../api/operations/notes.js";
import type { OpenOptions } from "../api/repository.js";
import { OPEN_OPTIONS } from "../api/validation/open-options.js";
import { checkPath, checkRules } from "../api/validation/rules.js";
import { Store } from "../engine/store.js";
import { CoppiceError } from "../errors.js";
import { defaultPoolBytes } from "../util/machine-memory.js";
import { Admission } from "./admission/admission.js";
import type { Features } from "./features.js";
import { readPolicy } from "./maintenance/retention-policy.js";
import { Refs } from "./refs/refs.js";
import { Remotes } from "./refs/remotes.js";
import { EmbeddedRepository } from "./repository.js";
import { SharedState } from "./shared-state.js";

const DEFAULT_WRITE_BUFFER_BYTES = 16 << 20;
const DEFAULT_THRESHOLDS = { periodic: 256, "change-ratio": 4, time: 8 } as const;

export async function openEmbedded(
  directory: string,
  options: OpenOptions,
  features: Features,
): Promise<EmbeddedRepository> {
  checkPath("the repository's folder", directory);
  checkRules(OPEN_OPTIONS, options);
  const { layout, create = true, snapshotPolicy = "time" } = options;
  const isTupleOriented = options.bitmaps === "tuple-oriented";
  const checkLayout = (actual: string): void => {
    if (layout !== undefined && layout !== actual) {
      throw new CoppiceError(
        "INVALID_ARGUMENT",
        `the repository in ${directory} is ${actual}, not ${layout}; a layout cannot be changed`,
      );
    }
    if (isTupleOriented && actual !== "tuple-first") {
      throw new CoppiceError("INVALID_ARGUMENT", `tuple-oriented bitmaps need the tuple-first layout, not ${actual}`);
    }
  };
  if (layout !== undefined) checkLayout(layout);
  const store = await Store.open(resolve(directory), {
    layoutIfNew: create ? (layout ?? (isTupleOriented ? "tuple-first" : "hybrid")) : undefined,
    bufferPoolBytes: options.bufferPoolBytes ?? defaultPoolBytes(),
    writeBufferBytes: options.writeBufferBytes ?? DEFAULT_WRITE_BUFFER_BYTES,
    workers: options.workers ?? availableParallelism(),
    snapshotPolicy,
    snapshotThreshold: options.snapshotThreshold ?? DEFAULT_THRESHOLDS[snapshotPolicy],
    onUpgrade: (message) =>
      deliverNote(options, { code: "FORMAT_UPGRADE", message, commit: "", latestCommit: "", latestDate: "" }),
  });
  try {
    checkLayout(store.statistics().layout);
    const shared = new SharedState(
      store,
      await Refs.load(store),
      await Remotes.load(store, features.extensions),
      isTupleOriented,
      features,
      new Admission({ ...options }),
    );
    await shared.commits.gaps.load(store);
    shared.retentionTimer.follow(await readPolicy(store));
    return new EmbeddedRepository(shared);
  } catch (error) {
    await store.close().catch(() => {});
    throw error;
  }
}
