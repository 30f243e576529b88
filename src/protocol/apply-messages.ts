/** The operations of `Apply` on the wire. */
import {
  type CheckedOperation,
  inOperation,
  OPERATION_KINDS,
  type Operation,
  type OperationKind,
} from "../api/apply.js";
import { checkValueCount, decodeRows, encodeAllRows } from "./plain-rows.js";
import { chosen, type Received, type Sent, toEnum } from "./protocol.js";

const wordOf = (kind: OperationKind) => (kind === "expectMissing" ? "expect-missing" : kind);
const WORDS = OPERATION_KINDS.map(wordOf);

export function encodeOperations(operations: readonly CheckedOperation[]): Sent<"Operation">[] {
  return operations.map(({ table, kind, rows }) => ({
    table,
    kind: toEnum("KIND", wordOf(kind)),
    rows: encodeAllRows(rows),
  }));
}

export function decodeOperations(operations: readonly Received<"Operation">[]): Operation[] {
  checkValueCount(
    operations.map(({ rows }) => rows),
    "write more in a transaction",
  );
  return operations.map(({ table, kind, rows }, i) => {
    try {
      const word = chosen("kind of operation", "KIND", WORDS, kind);
      return { table, [word === "expect-missing" ? "expectMissing" : word]: rows ? decodeRows(rows) : [] };
    } catch (error) {
      throw inOperation(error, i);
    }
  });
}
