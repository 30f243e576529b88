/**
 * Validates the head of a received commit. The sender is not trusted, so the commit must meet every rule that a local
 * commit meets.
 */
import { isDeepStrictEqual } from "node:util";
import { CoppiceError } from "../../errors.js";
import { sha256 } from "../../repository/commits/codec.js";
import { checkSignatureSizes } from "../../repository/commits/commit-details.js";
import { decodeStatement, MAX_STATEMENT_MIB } from "../../repository/commits/statements.js";
import {
  decodeContent,
  decodeStatements,
  provenChanges,
  type TableDigest,
} from "../../repository/commits/stored-commit.js";
import { decodeSchema } from "../../repository/commits/stored-schema.js";
import type { TableSet } from "../../repository/commits/table-set.js";
import { checkName } from "../../schema/checks.js";
import { rulesOf, withRule, withRules } from "../../schema/constraints.js";
import { checkSequence, defineTable } from "../../schema/definition.js";
import { haveSameKey, idsOf } from "../../schema/matching.js";
import { withoutRowId } from "../../schema/row-id.js";
import { Table } from "../../schema/table.js";
import type { TableSchema } from "../../schema/types.js";
import { problemOf } from "../../schema/validity.js";
import { parseTimestamp } from "../../schema/values.js";
import { type CommitHead, damagedStream } from "./pieces.js";

const ID = /^[\da-f]{64}$/;
const SHORT_ID = /^[\da-f]{16}$/;

export interface ArrivedCommit {
  readonly id: string;
  readonly content: ReturnType<typeof decodeContent>;
  /** The digests that the commit's changed rows must have. */
  readonly changes: readonly TableDigest[];
}

function reading<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    const reason = cause instanceof CoppiceError && cause.code !== "CORRUPT" ? ` (${cause.message})` : "";
    throw damagedStream(`${what} is malformed${reason}`, cause);
  }
}

function demand(rule: string, holds: boolean): void {
  if (!holds) throw new CoppiceError("INVALID_ARGUMENT", rule);
}

function allDiffer(items: readonly string[]): boolean {
  return new Set(items).size === items.length;
}

export function readCommit(head: CommitHead): ArrivedCommit {
  const id = sha256(head.content);
  return reading(`commit ${id}`, () => {
    const [content, changes] = [decodeContent(head.content), provenChanges(id, head)];
    const { parents, author, committer = "", message, dateMs } = content;
    demand(
      "it must give its statements' hash, and whole ids of parents",
      changes !== undefined && parents.every((parent) => ID.test(parent)),
    );
    demand(
      "it must have one parent, or two that differ",
      parents.length === 1 || (parents.length === 2 && allDiffer(parents)),
    );
    demand("its date must be in the years 0001 to 9999", parseTimestamp(new Date(dateMs).toISOString()) !== undefined);
    for (const name of [author, committer]) checkSignatureSizes(message, name);
    const { statements } = decodeStatements(head.statements);
    demand(
      "its statements are too large",
      statements.reduce((sum, { length }) => sum + length, 0) <= MAX_STATEMENT_MIB << 20,
    );
    for (const bytes of statements)
      demand("a parameter is malformed", !Object.values(decodeStatement(bytes).params ?? []).includes(undefined));
    return { id, content, changes: changes as TableDigest[] };
  });
}

function checkTable(stored: TableSchema): void {
  const { view, sequence, ...schema } = withoutRowId(stored);
  const { name, columns, key } = schema;
  const isBare = key.length + rulesOf(schema).length === 0 && !(view && sequence) && !(sequence && columns.length > 0);
  demand("a view or a sequence must have no parts of a table", isBare || !(view || sequence));
  checkName("a table", name);
  if (sequence) checkSequence(sequence);
  const {
    schema: checked,
    indexes,
    constraints,
  } = sequence ? { schema, indexes: [], constraints: [] } : defineTable("", name, schema);
  const rules = [...indexes, ...constraints] as Parameters<typeof withRule>[1][];
  demand(
    "its indexes and constraints must be spelt as they are stored",
    isDeepStrictEqual(rulesOf(rules.reduce(withRule, withRules(checked, []))), rulesOf(schema)),
  );
  demand(
    "a foreign key must name the columns that it references",
    constraints.every((each) => each.kind !== "foreign key" || each.references.columns),
  );
  demand(
    "an identity column must name its sequence",
    columns.every((column) => !column.identity || column.defaultExpression),
  );
  demand(
    "its columns must be spelt as they are stored",
    columns.every(
      ({ type, nullable }, i) => type === checked.columns[i]?.type && nullable === checked.columns[i].nullable,
    ),
  );
  demand(
    "ids must have 8 bytes that are not all zero",
    [schema, ...columns].flatMap(idsOf).every((id) => SHORT_ID.test(id) && /[^0]/.test(id)),
  );
  demand("columns must differ in their ids", allDiffer(stored.columns.map(({ id }) => id)));
}

/** `parents` are the tables of the commit's parents. */
export function readTables(head: CommitHead, { id, content }: ArrivedCommit, parents: readonly TableSet[]): TableSet {
  const first = parents[0] as TableSet;
  if (content.schema === first.hash) return first;
  return reading(`the schema of commit ${id}`, () => {
    const schemas = decodeSchema(head.schema);
    demand(
      "tables must differ in their names and ids",
      allDiffer(schemas.map(({ name }) => name)) && allDiffer(schemas.map((schema) => schema.id)),
    );
    // A table that the first parent has alike needs no second check, and keeps its place in the parent's set.
    const added = schemas.filter((schema) => !isDeepStrictEqual(schema, first.find(schema.name)?.schema));
    for (const schema of added) checkTable(schema);
    for (const parent of parents) {
      for (const schema of parent === first ? added : schemas)
        demand("a table keeps its key", haveSameKey(parent.withId(schema.id)?.schema ?? schema, schema));
    }
    const kept = new Set(schemas.map(({ name }) => name));
    for (const { name } of added) kept.delete(name);
    const tables = first.replacing(
      first.all.filter(({ name }) => !kept.has(name)),
      added.map((schema) => new Table(schema)),
    );
    demand("it must give its hash", tables.hash === content.schema);
    const changed = first.differences(tables);
    for (const table of new Set([...changed[1], ...changed.flat().flatMap(({ name }) => tables.dependentsOf(name))])) {
      const problem = problemOf(table.schema, (name) => tables.find(name)?.schema);
      demand(problem?.message ?? "", !problem);
    }
    return tables;
  });
}
