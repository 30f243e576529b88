/** The `column=value` names of a dataset's folders, spelt so that Spark, Trino and DuckDB all read them back alike. */
import { CoppiceError, option, show } from "../../errors.js";
import type { Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import type { FlatColumn } from "./exported-rows.js";

const NULL_NAME = "__HIVE_DEFAULT_PARTITION__";
const MAX_NAME_BYTES = 255;
/**
 * The characters that Hive escapes. Spark decodes each escape as a character and DuckDB as a byte, so only ASCII may be
 * escaped.
 */
const SPECIAL = /[^ -~\x80-\uffff]|["#%'*/:=?\\{[\]^]/g;
/**
 * These need an escape too. DuckDB would read the value "null" as NULL, and Spark skips a folder that ends in
 * "._COPYING_".
 */
const MISREAD = /^n(?=ull$)|(?<=\._COPYING)_$/gi;
/** Spark refuses an empty value, and Trino reads the other two as NULL however they are escaped. */
const UNSPELLABLE = ["", NULL_NAME, "\\N"];

function escaped(character: string): string {
  return `%${character.charCodeAt(0).toString(16).padStart(2, "0").toUpperCase()}`;
}

function cannotPartition(name: string, reason: string): CoppiceError {
  return new CoppiceError("INVALID_ARGUMENT", `cannot partition by ${show(name)}: ${reason}`);
}

export function checkPartitionColumn({ name, type }: FlatColumn): void {
  if (type === "float64" || type === "bytes") {
    throw cannotPartition(name, `readers do not agree on how a folder's name spells ${type}; choose another column`);
  }
  // DuckDB does not decode a column's name.
  if (/^[._]/.test(name) || name.match(SPECIAL)) {
    throw cannotPartition(
      name,
      `a folder's name cannot start with . or _, or hold any of "#%'*/:=?\\{[]^; rename the column`,
    );
  }
}

function spellValue({ name, type }: FlatColumn, value: Value): string {
  if (value === null) return NULL_NAME;
  const text = type.startsWith("timestamp")
    ? spell(value)
        .replace("T", " ")
        .replace(/(?:\.0+)?Z?$/, "")
    : spell(value);
  if (UNSPELLABLE.includes(text)) {
    const what = text === "" ? "empty text" : `the text ${show(text)}`;
    throw cannotPartition(
      name,
      `it holds ${what}, which readers take for NULL; change those rows, or leave them out with ${option("where")}`,
    );
  }
  return text.replace(SPECIAL, escaped).replace(MISREAD, escaped);
}

/** The name has no slash and is never "..", so no value can lead out of the dataset's folder. */
export function folderName(column: FlatColumn, value: Value): string {
  const name = `${column.name}=${spellValue(column, value)}`;
  const bytes = Buffer.byteLength(name);
  if (bytes <= MAX_NAME_BYTES) return name;
  throw new CoppiceError(
    "LIMIT_EXCEEDED",
    `cannot partition by ${show(column.name)}: ${show(value)} makes a folder's name of ${bytes} bytes, and ${MAX_NAME_BYTES} is the most`,
  );
}
