/** Parses and prints keys in the form that people type. */
import { CoppiceError, show } from "../errors.js";
import { withRowId } from "../schema/row-id.js";
import { type ColumnSchema, parseType, type Row, setField, type TableSchema, type Value } from "../schema/types.js";
import { expectedText, parseValue } from "../schema/value-text.js";
import { toJson } from "./json-text.js";

/** Parses one text for each key column. With `prefix`, the texts may cover only the leading key columns. */
export function parseKey(given: TableSchema, texts: readonly string[], { prefix = false } = {}): Row {
  const table = withRowId(given);
  if (prefix ? texts.length > table.key.length : texts.length !== table.key.length) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the key of table ${show(table.name)} is ${table.key.map(show).join(", ")}; ` +
        `give ${prefix ? "at most " : ""}one value for each column, not ${texts.length} in all`,
    );
  }
  const key: Row = {};
  texts.forEach((text, i) => {
    const column = table.columns.find(({ name }) => name === table.key[i]) as ColumnSchema;
    const type = parseType(column.type);
    const value = parseValue(type, text);
    if (value === undefined) {
      throw new CoppiceError(
        "WRONG_TYPE",
        `key column ${show(column.name)} is ${type.name} and cannot hold ${show(text)}; give ${expectedText(type)}`,
      );
    }
    setField<Value>(key, column.name, value);
  });
  return key;
}

export function describeKey(table: TableSchema, row: Row): string {
  return withRowId(table)
    .key.map((name) => `${name}=${toJson(row[name] ?? null)}`)
    .join(", ");
}
