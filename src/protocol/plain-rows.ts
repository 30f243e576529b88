/** Many row objects as `Rows` messages, for writes and for scans without Arrow. */
import { CoppiceError } from "../errors.js";
import { type InputRow, type InputValue, setField } from "../schema/types.js";
import { MAX_VALUES_PER_CALL, MESSAGE_BYTES } from "./limits.js";
import type { Received, Sent } from "./protocol.js";
import { checkColumns, decodeValue, encodeValue, isRowObject, textBytes, valueBytes } from "./values.js";

const LEFT_OUT = encodeValue(undefined);

/** Splits rows into messages of about `maxBytes`. The rows need not have the same fields. */
export function* encodeRows(
  rows: readonly unknown[],
  int32s?: ReadonlySet<string>,
  maxBytes = MESSAGE_BYTES,
): Generator<Sent<"Rows">> {
  for (let next = 0; next < rows.length; ) {
    const places = new Map<string, number>();
    const encoded: Sent<"Rows">["rows"] = [];
    let columnCount = 0;
    for (let bytes = 0; next < rows.length; next++) {
      const row = rows[next];
      const values = isRowObject(row) ? placeValues(row, places, int32s) : [];
      const notARow = isRowObject(row) ? undefined : encodeValue(row);
      bytes += values.reduce((sum, value) => sum + valueBytes(value), valueBytes(notARow ?? LEFT_OUT));
      if (places.size > columnCount) bytes += textBytes([...places.keys()].slice(columnCount));
      if (bytes > maxBytes && encoded.length > 0) break;
      encoded.push({ values, notARow });
      columnCount = places.size;
    }
    yield { columns: [...places.keys()].slice(0, columnCount), rows: encoded };
  }
}

export function encodeAllRows(rows: readonly unknown[]): Sent<"Rows"> {
  const [all = {}] = encodeRows(rows, undefined, Number.POSITIVE_INFINITY);
  return all;
}

/** A list or a row without values counts as one. `advice` says how to send more. */
export function checkValueCount(lists: readonly (Received<"Rows"> | null)[], advice: string): void {
  let count = 0;
  for (const list of lists) {
    if (!list?.rows.length) count++;
    for (const { values } of list?.rows ?? []) count += Math.max(1, values.length);
  }
  if (count <= MAX_VALUES_PER_CALL) return;
  throw new CoppiceError("LIMIT_EXCEEDED", `this call may send ${MAX_VALUES_PER_CALL} values, not ${count}; ${advice}`);
}

/** Puts each value at its column's place, and gives a new column the next place. */
function placeValues(
  row: Readonly<Record<string, unknown>>,
  places: Map<string, number>,
  int32s?: ReadonlySet<string>,
): Sent<"Value">[] {
  const values: Sent<"Value">[] = [];
  for (const name of Object.keys(row)) {
    const place = places.get(name) ?? places.size;
    if (place === places.size) places.set(name, place);
    while (values.length < place) values.push(LEFT_OUT);
    values[place] = encodeValue(row[name], int32s?.has(name));
  }
  return values;
}

/** `first` is the place of the first row in its batch. */
export function decodeRows({ columns, rows }: Received<"Rows">, first = 0): InputRow[] {
  checkColumns(columns);
  return rows.map(({ values, notARow }, index) => {
    // The value is passed on for the repository to refuse, because only the repository knows the row's position in the
    // whole write.
    if (notARow) return decodeValue(notARow) as unknown as InputRow;
    if (values.length > columns.length) {
      const counts = `${values.length} values for ${columns.length} columns`;
      throw new CoppiceError(
        "INVALID_ARGUMENT",
        `row ${first + index} of a batch has ${counts}; name a column for each value`,
      );
    }
    const row: Record<string, InputValue> = {};
    for (const [i, value] of values.entries()) {
      if (value.kind !== undefined) setField(row, columns[i] as string, decodeValue(value));
    }
    return row;
  });
}
