/**
 * Logs the store's events that no call reports: an upgrade of its format, failed checkpoints, and a disk failure that has
 * stopped all writes.
 */
import type { Logger } from "../api/server.js";
import { FORMAT_VERSION } from "../engine/addon.js";
import type { Store } from "../engine/store.js";

type Statistics = ReturnType<Store["statistics"]>;

/**
 * Returns the function to call from time to time. While checkpoints keep failing, it logs again only when their number
 * has doubled.
 */
export function storeLogger(log: Logger): (statistics: Statistics) => void {
  /** The failures before the present streak, and those of the streak that have been logged. */
  let [earlier, logged] = [0, 0];
  let tookWrites = true;
  let lastFormat: number | undefined;
  return ({ format, isReadOnly, checkpointFailures, checkpointError, takesWrites }) => {
    if (lastFormat === undefined) {
      if (isReadOnly) log.warn({ format }, "the repository's folder is read-only; writes are refused");
      else if (format < FORMAT_VERSION) log.info({ format }, "the first write will upgrade the repository's format");
    } else if (format > lastFormat) {
      log.info({ from: lastFormat, to: format }, "upgraded the repository's format");
    }
    lastFormat = format;
    const failures = checkpointFailures - earlier;
    if (checkpointError === undefined) {
      if (failures > 0) log.info({ failures }, "checkpoints work again");
      [earlier, logged] = [checkpointFailures, 0];
    } else if (failures >= Math.max(1, 2 * logged)) {
      log.error({ error: checkpointError, failures }, "checkpoint failed");
      logged = failures;
    }
    if (tookWrites && !takesWrites) log.error({}, "the disk has failed; writes are refused until a restart");
    tookWrites = takesWrites;
  };
}
