/** The schema in which several versions of a table are read together. */
import { CoppiceError, show } from "../errors.js";
import { withRules } from "./constraints.js";
import { convertValue, sameValue, widens } from "./conversion.js";
import { backfillOf } from "./defaults.js";
import { findOrigins, haveSameKey } from "./matching.js";
import { type ColumnSchema, parseType, type TableSchema } from "./types.js";

export interface SharedSchema {
  /** The columns that are comparable across all versions, with the first version's names and their widest types. */
  readonly schema: TableSchema;
  /** The columns that every version has, but with incompatible types or defaults. */
  readonly incomparable: readonly string[];
}

/** The one definition in which all of `forms` can be read, if there is one. */
function commonForm(forms: readonly ColumnSchema[]): ColumnSchema | undefined {
  const widest = forms.find(({ type }) => forms.every((other) => widens(parseType(other.type), parseType(type))));
  if (!widest) return undefined;
  const [{ type }, fallback] = [widest, backfillOf(widest)];
  const hasThatDefault = (form: ColumnSchema): boolean =>
    sameValue(convertValue(backfillOf(form), parseType(form.type), parseType(type)), fallback);
  if (!forms.every(hasThatDefault)) return undefined;
  const own = forms[0] as ColumnSchema;
  const nullable = forms.some((form) => form.nullable);
  if (type === own.type && nullable === own.nullable) return own;
  const { default: _, backfill: __, ...rest } = own;
  return { ...rest, type, nullable, ...(fallback !== null && { default: fallback }) };
}

/** Returns `first` itself as the schema if it needs no change. */
export function shareSchemas(first: TableSchema, others: readonly TableSchema[]): SharedSchema {
  if (others.length === 0) return { schema: first, incomparable: [] };
  if (others.some((other) => !haveSameKey(other, first))) {
    const message = `table ${show(first.name)} has different keys in these versions, so its rows cannot be compared; scan each instead`;
    throw new CoppiceError("SCHEMA_MISMATCH", message);
  }
  const origins = others.map((other) => findOrigins(other, first));
  const columns: ColumnSchema[] = [];
  const incomparable: string[] = [];
  for (const [position, column] of first.columns.entries()) {
    const forms = others.flatMap((other, i) => other.columns[origins[i]?.[position] as number] ?? []);
    if (forms.length < others.length) continue;
    const form = commonForm([column, ...forms]);
    if (form) columns.push(form);
    else incomparable.push(column.name);
  }
  const isWhole = first.columns.every((column, i) => column === columns[i]);
  return { schema: isWhole ? first : withRules({ ...first, columns }, []), incomparable };
}
