/** A conflict over one row, ready to be settled. */

import type { Conflict, MergeSide } from "../../api/merge.js";
import { INT32_FIELDS, type TypedConflict } from "../../api/validation/resolutions.js";
import { show } from "../../errors.js";
import { sameValue } from "../../schema/conversion.js";
import type { Column, Table } from "../../schema/table.js";
import type { Row, Value } from "../../schema/types.js";
import { parseValue } from "../../schema/value-text.js";
import { fromStored, toStored, wrongType } from "../../schema/values.js";
import { type Cell, type Cells, type PendingConflict, refuseChoice, UnconvertibleValue } from "./pending-conflict.js";

export interface RowConflict {
  readonly table: Table;
  readonly conflict: Conflict & { readonly key: Row };
  readonly int32s: NonNullable<TypedConflict[typeof INT32_FIELDS]>;
  readonly sides: Readonly<Record<MergeSide, Cells | null>>;
  readonly merged: Cells;
}

export function cannotHold({ schema }: Column, cell: Cell | undefined, ignoresNotNull: boolean): boolean {
  return cell instanceof UnconvertibleValue || (cell === null && !schema.nullable && !ignoresNotNull);
}

export function int32sOf(table: Table): Set<string> {
  return new Set(table.columns.flatMap(({ name, type }) => (type.kind === "int32" ? name : [])));
}

export const toCells = (row: Row | null): Cells | null => row && new Map(Object.entries(row));

function accept(table: Table, name: string, given: unknown): Value {
  const column = table.column(name);
  if (given === null) return null;
  const stored = toStored(column.type, typeof given === "string" ? parseValue(column.type, given) : given);
  if (stored === undefined) throw wrongType(table.describe(column), column.type, given);
  return fromStored(column.type, stored);
}

export function pendingRowConflict({ table, conflict, int32s, sides, merged }: RowConflict): PendingConflict {
  const { key, fields } = conflict;
  return {
    conflict: Object.defineProperty(conflict, INT32_FIELDS, { value: int32s }),
    get names() {
      return table.columns.map(({ name }) => name);
    },
    conflicting: fields,
    sides,
    merged,
    accept(name, given) {
      const value = accept(table, name, given);
      if (Object.hasOwn(key, name) && !sameValue(value, key[name])) refuseChoice("the key cannot be changed");
      return value;
    },
    objection(cells) {
      const column = cells && table.columns.find((each) => cannotHold(each, cells.get(each.name), false));
      const cell = column && cells.get(column.name);
      if (!column) return undefined;
      const problem =
        cell instanceof UnconvertibleValue ? `${column.type.name} and cannot hold ${show(cell.original)}` : "NOT NULL";
      return `${table.describe(column)} is ${problem}; give it a value, or delete the row`;
    },
    recordInBase(baseConflicts) {
      const isDeletion = conflict.kind === "delete";
      baseConflicts.addRow(table.schema, table.keyText(key), {
        key: table.key.map(({ name }) => key[name] as Value),
        columns: isDeletion ? undefined : new Set(fields.map((name) => table.column(name).schema.id)),
      });
      const placeholder = new Map(merged);
      for (const { name } of table.columns) {
        if (!placeholder.has(name) || placeholder.get(name) instanceof UnconvertibleValue) placeholder.set(name, null);
      }
      return placeholder;
    },
  };
}
