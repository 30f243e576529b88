/** Finds what the query of a new view reads and gives. */
import { CoppiceError, show } from "../../errors.js";
import type { DescribedView } from "../../repository/sql-engine.js";
import { flatType } from "../../schema/arrow/array-builder.js";
import { resultColumns } from "../../schema/arrow/plain-arrow.js";
import type { ViewQuery } from "../../schema/types.js";
import { foldName } from "../duckdb/quoting.js";
import { invalidSql } from "../errors.js";
import { parse, runQuery, type StatementScope } from "../query.js";
import { checkNamesDiffer } from "../sources.js";
import { nameOf, tokenize } from "../tokens.js";
import { findReferences } from "../tree.js";
import { checkViewQuery } from "../views.js";

/** `names` replace those of the query's first columns. */
export async function describeView(
  query: string,
  names: readonly string[],
  scope: StatementScope,
): Promise<DescribedView> {
  const references = findReferences(await parse(query, scope));
  checkViewQuery(query, references);
  const mentioned = new Set(tokenize(query).map((token) => foldName(nameOf(token) ?? "")));
  const reads = new Map<string, ViewQuery["reads"][number]>();
  for (const { table_name: as = "" } of references.tables) {
    if (as.includes("@") && !(await scope.catalog.find(as)))
      throw new CoppiceError("UNSUPPORTED", `a view cannot read other versions, such as ${show(as)}`);
    const { name, columns } = (await scope.catalog.table(as)).schema;
    const used = columns.filter((column) => references.takesAllColumns || mentioned.has(foldName(column.name)));
    reads.set(foldName(as), { name, as, columns: used.map((column) => ({ name: column.name, as: column.name })) });
  }
  let columns: DescribedView["columns"] = [];
  for await (const { schema } of runQuery({ sql: `SELECT * FROM (${query}\n) LIMIT 0`, parameters: [] }, scope)) {
    columns = resultColumns(schema.fields).map(({ name, type }, i) => {
      if (typeof type !== "string")
        throw new CoppiceError(
          "UNSUPPORTED",
          `column ${show(name)} of the view is a list or a struct; give it as JSON with to_json()`,
        );
      return { name: names[i] ?? name, type: flatType(type).name };
    });
  }
  if (names.length > columns.length)
    throw invalidSql(`the view has ${names.length} names for ${columns.length} columns`);
  checkNamesDiffer(columns);
  return { query, reads: [...reads.values()], columns };
}
