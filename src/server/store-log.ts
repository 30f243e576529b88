/**
 * Logs the store's failures that no call reports: failed checkpoints, and a disk failure that has stopped all writes.
 */
import type { Logger } from "../api/server.js";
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
  return ({ checkpointFailures, checkpointError, takesWrites }) => {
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
