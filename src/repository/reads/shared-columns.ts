/** One table in several versions, for a query that reads them in one pass. Tables are matched by name. */
import type { View } from "../../engine/view.js";
import { CoppiceError, show } from "../../errors.js";
import { findOrigins } from "../../schema/matching.js";
import { listNames } from "../../schema/names.js";
import { shareSchemas } from "../../schema/shared-schema.js";
import { Table } from "../../schema/table.js";
import type { Readable } from "../commits/snapshot.js";

export interface SharedTable<Views> {
  readonly table: Table;
  /** A view for each version. A version that lacks the table reads as empty. */
  readonly views: Views;
  /** Throws if a named column is not shared by all versions. Without names, all columns must be shared. */
  checkColumns(names: readonly string[] | undefined): void;
  /** Throws if every version has a column but its types or defaults differ, so that a comparison would miss it. */
  checkComparable(): void;
  /**
   * Runs `lookUp`. If it fails on an unknown column and the versions' columns differ, the error lists the shared ones.
   */
  bind<T>(lookUp: () => T): T;
}

export function shareTable<const Versions extends readonly Readable[]>(
  versions: Versions,
  name: string,
): SharedTable<{ [I in keyof Versions]: View }> {
  const first = (versions.find(({ tables }) => tables.find(name)) ?? (versions[0] as Readable)).tables.getStored(name);
  const owns = versions.map((version) => version.tables.find(name));
  const unlike = [...new Set(owns)].flatMap((own) => (own && own.signature !== first.signature ? own : []));
  const mismatch = (problem: string): never => {
    throw new CoppiceError("SCHEMA_MISMATCH", `table ${show(name)} has different ${problem}`);
  };
  const { schema, incomparable } = shareSchemas(
    first.schema,
    unlike.map((other) => other.schema),
  );
  const shared = schema.columns;
  const table = schema === first.schema ? first : new Table(schema);
  const views = versions.map((version, i) => {
    const own = owns[i];
    if (!own) return version.view(table).emptied();
    if (own === table || own.signature === table.signature) return version.view(own);
    return version.view(own).project(table.native, findOrigins(own.schema, table.schema));
  });

  const all = [first, ...unlike];
  const areAllShared = all.every((own) => own.columns.length === shared.length);
  const refuseUnshared = (): never =>
    mismatch(`columns in these versions; name some of those that they share: ${listNames(shared.map((c) => c.name))}`);
  return {
    table,
    views: views as { [I in keyof Versions]: View },
    checkColumns(names) {
      const isUnshared = (column: string): boolean => !table.find(column) && all.some((own) => own.find(column));
      if (names ? names.some(isUnshared) : !areAllShared) refuseUnshared();
    },
    checkComparable() {
      if (incomparable.length === 0) return;
      mismatch(`types or defaults for ${listNames(incomparable)} in these versions; scan each, or use diff`);
    },
    bind(lookUp) {
      try {
        return lookUp();
      } catch (error) {
        if (!areAllShared && error instanceof CoppiceError && error.code === "UNKNOWN_COLUMN") refuseUnshared();
        throw error;
      }
    },
  };
}
