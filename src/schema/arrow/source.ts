/** Arrow input as writes and imports see it, whether it came as objects or as bytes. */
import type { Data, Field } from "apache-arrow";
import type { Check } from "../../engine/pace.js";

export interface ArrowBatch {
  readonly rows: number;
  readonly columns: readonly Data[];
  /** How much of the input has been read, where that is known. */
  readonly fraction?: number;
}

export interface ArrowSource {
  /** Names are as written, even where two are the same. */
  readonly fields: readonly Field[];
  readonly metadata: ReadonlyMap<string, string>;
  /**
   * Set for a stream without its end marker. The format allows that, but a stream that was truncated between batches
   * looks the same.
   */
  readonly mayBeCut?: boolean;
  /** Each call reads the batches from the start. */
  batches(check: Check): AsyncIterable<ArrowBatch> | Iterable<ArrowBatch>;
}

/** The column in which pandas stores an index that has no name. */
export function isUnnamedIndex(name: string): boolean {
  return /^__index_level_\d+__$/.test(name);
}

/**
 * pandas stores an index of evenly spaced integers only as a range in the schema's metadata. The range is not turned
 * into a column, because it stays unchanged when the Arrow table is sorted or filtered.
 */
export function namedRangeIndex({ fields, metadata }: ArrowSource): string | undefined {
  try {
    const [{ kind, name }] = JSON.parse(metadata.get("pandas") ?? "").index_columns;
    return kind === "range" && typeof name === "string" && fields.every((field) => field.name !== name)
      ? name
      : undefined;
  } catch {
    // Metadata that pandas did not write says nothing about the rows.
    return undefined;
  }
}
