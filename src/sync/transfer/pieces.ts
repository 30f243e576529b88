/** The framing of a stream of commits, which `proto/coppice/storage/transfer.proto` defines. */

import type { CommitChunk } from "../../api/transfer.js";
import { checkChunk } from "../../api/validation/transfers.js";
import { CoppiceError } from "../../errors.js";
import { codec, type Sparse } from "../../repository/commits/codec.js";
import type { CommitBytes } from "../../repository/commits/stored-commit.js";

export const TRANSFER_FORMAT = 1;
/** The format of a head with a gap. All other heads keep the first format, which release 1 reads. */
export const GAP_FORMAT = 2;
export const [REMOVE, ADOPT, WRITE] = [0, 1, 2];

const LENGTH_BYTES = 4;
const CHUNK_BYTES = 1 << 20;
/** Large enough for a commit's statements, message and schema. */
const MAX_PIECE_BYTES = 128 << 20;
/** A block is about a row group, unless one row is larger. */
const MAX_BLOCK_BYTES = 2 ** 31;

/** See `GapHead` in the .proto. */
export interface GapHead {
  readonly base: Uint8Array;
  readonly changes: readonly { readonly tableId: Uint8Array; readonly digest: Uint8Array }[];
  readonly links: readonly Uint8Array[];
  readonly placeholders: readonly {
    readonly id: Uint8Array;
    readonly links: readonly Uint8Array[];
    readonly hasChoice: boolean;
    readonly ranStatements: boolean;
  }[];
  readonly generation: number;
  readonly hasChoice: boolean;
  readonly ranStatements: boolean;
  readonly except: string;
  readonly mayLackRows: boolean;
}

export interface CommitHead extends Required<CommitBytes> {
  readonly format: number;
  readonly schema: Uint8Array;
  readonly isPlainMerge: boolean;
  readonly rowCounts: readonly number[];
  readonly transfer: string;
  readonly gap: GapHead | null;
}

export interface RowBlock {
  readonly tableId: Uint8Array;
  readonly action: number;
  readonly rows: number;
  readonly sizes: readonly number[];
}

export interface Piece {
  readonly head?: CommitHead | null;
  readonly rows?: RowBlock | null;
  readonly end?: boolean | null;
}

const pieces = codec<Piece>("Piece");

export function damagedStream(why: string, cause?: unknown): CoppiceError {
  const message = `the commits that arrived are damaged: ${why}; try again, or run verify on the repository that sent them`;
  return new CoppiceError("CORRUPT", message, { cause });
}

export function checkFormat(format: number, what: string): void {
  if (format === TRANSFER_FORMAT) return;
  throw new CoppiceError(
    "UNSUPPORTED_FORMAT",
    `${what} has format ${format}, and this Coppice reads ${TRANSFER_FORMAT}; upgrade it`,
  );
}

export function encodePiece(piece: Sparse<Piece>): Uint8Array[] {
  const [length, bytes] = [Buffer.allocUnsafe(LENGTH_BYTES), pieces.encode(piece)];
  length.writeUInt32LE(bytes.length);
  return [length, bytes];
}

/** Gathers bytes into chunks of one size. It copies them, so they may be freed once `add` has been read to its end. */
export class Chunker {
  /** The number of commits that have been added completely. */
  commits = 0;
  #chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  #used = 0;

  constructor(private readonly totalCommits: number) {}

  *add(parts: readonly Uint8Array[]): Generator<CommitChunk> {
    for (let part of parts) {
      while (part.length > 0) {
        if (this.#used === CHUNK_BYTES) yield* this.flush();
        const fitting = part.subarray(0, CHUNK_BYTES - this.#used);
        this.#chunk.set(fitting, this.#used);
        this.#used += fitting.length;
        part = part.subarray(fitting.length);
      }
    }
  }

  *flush(): Generator<CommitChunk> {
    if (this.#used === 0) return;
    const bytes = this.#chunk.subarray(0, this.#used);
    [this.#chunk, this.#used] = [Buffer.allocUnsafeSlow(CHUNK_BYTES), 0];
    yield { bytes, commits: this.commits, totalCommits: this.totalCommits };
  }
}

/**
 * Reads pieces from chunks with arbitrary boundaries. It allocates only for bytes that have arrived, whatever sizes the
 * stream claims.
 */
export class PieceReader {
  #rest: Uint8Array = new Uint8Array(0);

  constructor(private readonly nextChunk: () => Promise<IteratorResult<unknown>>) {}

  /** Undefined at the end of the stream. */
  async head(): Promise<CommitHead | undefined> {
    if (!(await this.#fill())) return undefined;
    const { head } = await this.#piece();
    if (!head) throw damagedStream("a commit lacks its head");
    if (head.gap && head.format === TRANSFER_FORMAT) throw damagedStream("a commit's head has the wrong format");
    if (!head.gap || head.format !== GAP_FORMAT) checkFormat(head.format, "a commit that arrived");
    return head;
  }

  /** The commit's next block with its buffers, or undefined at its end. */
  async block(): Promise<{ block: RowBlock; buffers: Uint8Array[] } | undefined> {
    const { rows: block, end } = await this.#piece();
    if (end) return undefined;
    if (!block) throw damagedStream("a commit lacks its end");
    if (block.sizes.reduce((sum, size) => sum + size, 0) > MAX_BLOCK_BYTES) throw damagedStream("a block is too large");
    const buffers: Uint8Array[] = [];
    for (const size of block.sizes) buffers.push(size <= this.#rest.length ? this.#cut(size) : await this.#take(size));
    return { block, buffers };
  }

  async #piece(): Promise<Piece> {
    const length = Buffer.from(await this.#take(LENGTH_BYTES)).readUInt32LE();
    if (length > MAX_PIECE_BYTES) throw damagedStream("a piece is too large");
    const bytes = await this.#take(length);
    try {
      return pieces.decode(bytes);
    } catch (cause) {
      throw damagedStream("a piece is malformed", cause);
    }
  }

  async #fill(): Promise<boolean> {
    while (this.#rest.length === 0) {
      const { done, value } = await this.nextChunk();
      if (done) return false;
      checkChunk(value);
      this.#rest = value;
    }
    return true;
  }

  #cut(most: number): Uint8Array {
    const part = this.#rest.subarray(0, most);
    this.#rest = this.#rest.subarray(part.length);
    return part;
  }

  async #take(size: number): Promise<Uint8Array> {
    const parts = [this.#cut(size)];
    for (let left = size - (parts[0] as Uint8Array).length; left > 0; left -= (parts.at(-1) as Uint8Array).length) {
      if (!(await this.#fill())) throw damagedStream("they end in the middle of a commit");
      parts.push(this.#cut(left));
    }
    return parts.length === 1 ? (parts[0] as Uint8Array) : Buffer.concat(parts, size);
  }
}
