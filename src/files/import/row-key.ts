/** Gives a file that has no key a first column that numbers its rows. */
import { Int64, makeData } from "apache-arrow";
import { option, show } from "../../errors.js";
import { type FileBatch, looseName, type RowFile, withChanges } from "../read/row-file.js";

export function withRowNumbers(file: RowFile, name: string, first: bigint): RowFile {
  const twin = file.columns.find((column) => looseName(column.name) === looseName(name));
  if (twin) {
    const problem = `the file already has a column ${show(twin.name)}; give ${option("rowKey")} another name, or give ${option("key", [twin.name])} in its place`;
    throw file.input.errorAt(file.headerPlace, problem, "INVALID_ARGUMENT");
  }
  return withChanges(file, {
    columns: [{ name, type: "int64" }, ...file.columns],
    async *batches(isGlance): AsyncGenerator<FileBatch> {
      let next = first;
      for await (const batch of file.batches(isGlance)) {
        const data = new BigInt64Array(batch.rows);
        for (let row = 0; row < batch.rows; row++) data[row] = next++;
        const columns = [makeData({ type: new Int64(), data }), ...batch.columns];
        yield { ...batch, columns, areNumbers: batch.areNumbers && [[], ...batch.areNumbers] };
      }
    },
  });
}
