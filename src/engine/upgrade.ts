/** Upgrades a store of an older format before its first write, and reports the steps. */
import { addon, FORMAT_VERSION, type Handle } from "./addon.js";

export type UpgradeListener = (message: string) => void;

/** Row data is read in place, so neither step depends on the size of the tables. Each may be repeated. */
const STEPS: readonly (readonly [string, (store: Handle<"store">) => Promise<void>])[] = [
  ["checking for disk space and writing the manifest", (store) => addon.upgradeManifest(store)],
  ["starting a new log", (store) => addon.upgradeLog(store)],
];

export class Upgrade {
  readonly #store: Handle<"store">;
  readonly #path: string;
  readonly #tell: UpgradeListener;
  /** The format in which the store was opened. Undefined if there is nothing left to do, or the store is read-only. */
  #oldFormat: number | undefined;
  #running: Promise<void> | undefined;

  constructor(store: Handle<"store">, path: string, tell: UpgradeListener = () => {}) {
    const { format, isReadOnly } = addon.statistics(store);
    this.#store = store;
    this.#path = path;
    this.#tell = tell;
    this.#oldFormat = format < FORMAT_VERSION && !isReadOnly ? format : undefined;
  }

  /** Call it before each write. It returns undefined if there is nothing to wait for. After a failure it tries again. */
  run(): Promise<void> | undefined {
    if (this.#oldFormat === undefined) return undefined;
    this.#running ??= this.#runSteps().finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  /**
   * A transaction that writes to a pack makes the engine upgrade the manifest at once. If no commit followed, the
   * upgrade has not been reported yet.
   */
  beforeClosing(): void {
    if (this.#oldFormat !== undefined && addon.statistics(this.#store).format === FORMAT_VERSION) this.#finish();
  }

  async #runSteps(): Promise<void> {
    const subject = `the repository in ${this.#path} from format ${this.#oldFormat} to format ${FORMAT_VERSION}`;
    for (const [i, [name, step]] of STEPS.entries()) {
      this.#tell(`upgrading ${subject}, step ${i + 1} of ${STEPS.length}: ${name}`);
      await step(this.#store);
    }
    this.#finish();
  }

  #finish(): void {
    this.#oldFormat = undefined;
    this.#tell(`upgraded the repository in ${this.#path} to format ${FORMAT_VERSION}; older releases cannot open it`);
  }
}
