/** `nextval()`, which takes its values from the repository's sequences and not from DuckDB's. */
import duckdb, { type Connection } from "@duckdb/node-bindings";
import { buildArray } from "../../schema/arrow/array-builder.js";
import { isNullAt } from "../../schema/arrow/plain-arrays.js";
import { bufferOf } from "../../util/bytes.js";
import { readVectors } from "../duckdb/read-vectors.js";
import { logicalType } from "../duckdb/types.js";
import { writeVector } from "../duckdb/write-vectors.js";
import { ask } from "./channel.js";

const NAME = "coppice_nextval";

export async function registerNextval(connection: Connection): Promise<void> {
  const scalar = duckdb.create_scalar_function();
  duckdb.scalar_function_set_name(scalar, NAME);
  duckdb.scalar_function_add_parameter(scalar, logicalType("text"));
  duckdb.scalar_function_set_return_type(scalar, logicalType("int64"));
  duckdb.scalar_function_set_volatile(scalar);
  duckdb.scalar_function_set_function(scalar, (_info, input, output) => {
    const rows = duckdb.data_chunk_get_size(input);
    const names = readVectors("text", [{ vector: duckdb.data_chunk_get_vector(input, 0), start: 0, rows }]);
    const [bytes, offsets] = [bufferOf(names.values as Uint8Array), names.offsets as Int32Array];
    const sequences = Array.from({ length: rows }, (_, row) =>
      isNullAt(names, row) ? null : bytes.toString("utf8", offsets[row], offsets[row + 1]),
    );
    writeVector(output, "int64", buildArray("int64", ask({ is: "draw", sequences }).values), 0, rows);
  });
  duckdb.register_scalar_function(connection, scalar);
  await duckdb.query(
    connection,
    `CREATE TYPE regclass AS VARCHAR; CREATE MACRO nextval(name) AS ${NAME}(CAST(name AS VARCHAR))`,
  );
}
