/** Many row objects as `Rows` messages, for writes and for scans without Arrow. */
import { CoppiceError, show } from "../errors.js";
import { type InputRow, type InputValue, setField } from "../schema/types.js";
import { MESSAGE_BYTES } from "./limits.js";
import type { Received, Sent } from "./protocol.js";
import { checkColumns, decodeValue, encodeValue, textBytes, valueBytes } from "./values.js";

const LEFT_OUT = encodeValue(undefined);

/**
 * Splits rows into messages of about `MESSAGE_BYTES`. The rows need not have the same fields.
 * `firstRow` is the place of `rows[0]` in its write, for errors.
 */
export function* encodeRows(
  rows: readonly InputRow[],
  { firstRow = 0, int32s }: { firstRow?: number; int32s?: ReadonlySet<string> },
): Generator<Sent<"Rows">> {
  for (let next = 0; next < rows.length; ) {
    const places = new Map<string, number>();
    const encoded: { values: Sent<"Value">[] }[] = [];
    let columnCount = 0;
    for (let bytes = 0; next < rows.length; next++) {
      const row = rows[next];
      if (typeof row !== "object" || row === null || Array.isArray(row)) {
        // The rows before it go first, since an error among them is the one to report.
        if (encoded.length > 0) break;
        throw new CoppiceError("INVALID_ARGUMENT", `a row must be an object, not ${show(row)}`, {
          row: firstRow + next,
        });
      }
      const values: Sent<"Value">[] = [];
      for (const name of Object.keys(row)) {
        let place = places.get(name);
        if (place === undefined) {
          place = places.size;
          places.set(name, place);
          bytes += textBytes([name]);
        }
        while (values.length < place) values.push(LEFT_OUT);
        values[place] = encodeValue(row[name], int32s?.has(name));
      }
      bytes += values.reduce((sum, value) => sum + valueBytes(value), valueBytes(LEFT_OUT));
      if (bytes > MESSAGE_BYTES && encoded.length > 0) break;
      encoded.push({ values });
      columnCount = places.size;
    }
    yield { columns: [...places.keys()].slice(0, columnCount), rows: encoded };
  }
}

/** `firstRow` is the place of the message's first row in its write, for errors. */
export function decodeRows({ columns, rows }: Received<"Rows">, firstRow: number): InputRow[] {
  checkColumns(columns);
  return rows.map(({ values }, index) => {
    if (values.length > columns.length) {
      const message = `a row has ${values.length} values for ${columns.length} columns; name a column for each value`;
      throw new CoppiceError("INVALID_ARGUMENT", message, { row: firstRow + index });
    }
    const row: Record<string, InputValue> = {};
    for (const [i, value] of values.entries()) {
      if (value.kind !== undefined) setField(row, columns[i] as string, decodeValue(value));
    }
    return row;
  });
}
