import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { OpenOptions, Repository } from "../../../../dist/index.js";
import { dropFromCache, folderBytes } from "../../systems/files.js";
import { type Counters, EmbeddedHost, GrpcHost, type Host } from "./host.js";

const VARIANTS = {
  hybrid: { layout: "hybrid" },
  "tuple-first": { layout: "tuple-first", bitmaps: "branch-oriented" },
  "tuple-oriented": { layout: "tuple-first", bitmaps: "tuple-oriented" },
  "version-first": { layout: "version-first" },
} as const satisfies Record<string, OpenOptions>;

export type Layout = keyof typeof VARIANTS;
export const LAYOUTS = Object.keys(VARIANTS) as Layout[];

export interface Site {
  readonly scratch: string;
  readonly layouts: readonly Layout[];
  readonly pool: number;
  readonly grpc: boolean;
}

/** One layout's scratch repository. */
export class Contender {
  readonly layout: Layout;
  readonly #folder: string;
  readonly #options: OpenOptions;
  readonly #host: Host;
  #repo: Repository | undefined;

  constructor(layout: Layout, { scratch, pool, grpc }: Site) {
    this.layout = layout;
    this.#folder = mkdtempSync(join(scratch, `${layout}-`));
    this.#options = { ...VARIANTS[layout], bufferPoolBytes: pool };
    this.#host = grpc ? new GrpcHost() : new EmbeddedHost();
  }

  /** The repository, which is opened unless it is open. */
  async open(): Promise<Repository> {
    this.#repo ??= await this.#host.open(this.#folder, this.#options);
    return this.#repo;
  }

  /** Empties the engine's caches. */
  async close(): Promise<void> {
    this.#repo = undefined;
    await this.#host.close();
  }

  /** Empties the operating system's too. */
  async chill(): Promise<void> {
    await this.close();
    dropFromCache(this.#folder);
  }

  async counters(): Promise<Counters> {
    await this.open();
    return this.#host.counters();
  }

  /** Closes the repository first, so that no checkpoint is half done. */
  async diskBytes(): Promise<number> {
    await this.close();
    return folderBytes(this.#folder);
  }

  async remove(): Promise<void> {
    await this.#host.stop();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

/** Gives `work` an empty repository of each layout, and removes them afterwards. */
export async function withContenders<T>(site: Site, work: (contenders: Contender[]) => Promise<T>): Promise<T> {
  const contenders = site.layouts.map((layout) => new Contender(layout, site));
  try {
    return await work(contenders);
  } finally {
    for (const contender of contenders) await contender.remove();
  }
}
