/** The SQL statements that a commit keeps. */

import type { Statement } from "../../api/sql.js";
import { CoppiceError } from "../../errors.js";
import { type InputValue, parseType } from "../../schema/types.js";
import { parseValue, spell } from "../../schema/value-text.js";
import { codec, fromHex } from "./codec.js";
import type { KeptStatements } from "./stored-commit.js";

export const MAX_STATEMENT_MIB = 16;

interface StoredParameter {
  name: string;
  kind: string;
  value: string;
}

const statements = codec<{ sql: string; parameters: StoredParameter[] }>("Statement");
const KINDS: Readonly<Record<string, string>> = {
  boolean: "bool",
  number: "float64",
  bigint: "integer",
  string: "text",
};

function encodeParameter(name: string, given: InputValue): Partial<StoredParameter> {
  const [kind, value] =
    given === null || given === undefined
      ? ["null", ""]
      : given instanceof Date
        ? ["timestamp", given.toISOString()]
        : [KINDS[typeof given] ?? "bytes", spell(given)];
  return { name: name || undefined, kind, value: value || undefined };
}

function decodeParameter({ kind, value }: StoredParameter): InputValue {
  if (kind === "null") return null;
  if (kind === "timestamp") return new Date(value);
  return kind === "integer" ? BigInt(value) : parseValue(parseType(kind), value);
}

export function encodeStatement({ sql, params = [] }: Statement): Uint8Array {
  const parameters = Object.entries(params).map(([name, value]) =>
    encodeParameter(Array.isArray(params) ? "" : name, value),
  );
  return statements.encode({ sql, parameters: parameters as StoredParameter[] });
}

export function decodeStatement(bytes: Uint8Array): Statement {
  const { sql, parameters } = statements.decode(bytes);
  if (!parameters[0]) return { sql };
  if (parameters[0].name === "") return { sql, params: parameters.map(decodeParameter) };
  return { sql, params: Object.fromEntries(parameters.map((each) => [each.name, decodeParameter(each)])) };
}

/** Collects the statements of one transaction. */
export class StatementLog implements KeptStatements {
  readonly statements: Uint8Array[] = [];
  /** By table id, the number of statements that preceded the first write which was not a statement. */
  readonly #firstOtherWrites = new Map<string, number>();
  #sizeBytes = 0;

  get otherWrites(): KeptStatements["otherWrites"] {
    return [...this.#firstOtherWrites].map(([id, after]) => ({ tableId: fromHex(id), after }));
  }

  /** Records a write that no statement made, so that a merge knows that replaying the statements is not enough. */
  noteOtherWrite(tableId: string): void {
    if (!this.#firstOtherWrites.has(tableId)) this.#firstOtherWrites.set(tableId, this.statements.length);
  }

  /** Runs a statement's write, and keeps the statement if that succeeds. */
  async record<T>(statement: Statement, write: () => Promise<T>): Promise<T> {
    const bytes = encodeStatement(statement);
    if (this.#sizeBytes + bytes.length > MAX_STATEMENT_MIB << 20) {
      const message = `a commit keeps at most ${MAX_STATEMENT_MIB} MiB of statements; commit more often, or import the rows`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    const result = await write();
    this.statements.push(bytes);
    this.#sizeBytes += bytes.length;
    return result;
  }
}
