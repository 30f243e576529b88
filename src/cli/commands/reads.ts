/** `tables`, `get`, `join` and `aggregate`. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import { CoppiceError, show } from "../../errors.js";
import { jsonColumnsOf } from "../../files/json-text.js";
import { describeKey, parseKey } from "../../files/key-text.js";
import { keyNameOf, rulesOf } from "../../schema/constraints.js";
import { describeObject, describeRule } from "../../schema/differences.js";
import { quoteName } from "../../schema/names.js";
import type { Row } from "../../schema/types.js";
import { UsageError } from "../exit-status.js";
import {
  type FilterFlags,
  namesSeveralVersions,
  type QueryFlags,
  queryOptions,
  type ReadFlags,
  type VersionFlags,
} from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { sideToShow } from "../output/describe.js";
import { print } from "../output/print.js";
import { shortId } from "../output/terminal.js";

export function tables(flags: ReadFlags, name?: string): Promise<void> {
  const { at, format } = flags;
  return withRepository(flags, async (repository) => {
    if (name === undefined) {
      const items = (await repository.tables({ at })).map((table) => ({
        table: table.name,
        key: table.key,
        columns: table.columns.map((column) => column.name),
      }));
      return print(format, { columns: ["table", "key", "columns"], items });
    }
    const { columns, key } = await repository.table(name, { at });
    const items = columns.map((column) => ({
      ...column,
      column: column.name,
      key: key.includes(column.name),
      default: column.default ?? column.defaultExpression ?? null,
      merge: column.merge ?? "conflict",
    }));
    return print(format, { columns: ["column", "type", "nullable", "key", "default", "merge"], items });
  });
}

export function constraints({ at, format, ...flags }: ReadFlags, name?: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const schemas = name === undefined ? await repository.tables({ at }) : [await repository.table(name, { at })];
    const items = schemas.flatMap((schema) => {
      const key =
        schema.key.length > 0
          ? [{ name: keyNameOf(schema), definition: `PRIMARY KEY (${schema.key.map(quoteName).join(", ")})` }]
          : [];
      return [...key, ...rulesOf(schema).map(describeRule)].map((rule): Row => ({ table: schema.name, ...rule }));
    });
    await print(format, { columns: ["table", "name", "definition"], items });
  });
}

export function views(flags: ReadFlags): Promise<void> {
  return withRepository(flags, async (repository) =>
    print(flags.format, {
      columns: ["name", "columns", "definition"],
      items: (await repository.views({ at: flags.at })).map(describeObject),
    }),
  );
}

export function sequences(flags: ReadFlags): Promise<void> {
  return withRepository(flags, async (repository) =>
    print(flags.format, {
      columns: ["name", "type", "start", "increment", "next"],
      items: await repository.sequences({ at: flags.at }),
    }),
  );
}

export function get(flags: ReadFlags, name: string, keyTexts: string[]): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { id: at } = await repository.resolve(flags.at);
    const table = await repository.table(name, { at });
    const key = parseKey(table, keyTexts);
    const row = await repository.get(name, key, { at });
    if (!row) {
      const problem = `table ${show(name)} has no row with ${describeKey(table, key)} at ${flags.at ?? DEFAULT_BRANCH}`;
      throw new CoppiceError("UNKNOWN_KEY", problem);
    }
    await print(flags.format, {
      columns: table.columns.map((column) => column.name),
      holdingJson: jsonColumnsOf(table.columns),
      items: [row],
    });
  });
}

export function join(flags: QueryFlags, table: string, left: string, right: string): Promise<void> {
  const { columns = [] } = flags;
  return withRepository(flags, (repository) =>
    print(flags.format, {
      columns: ["key", "left", "right"],
      items: repository.joinRows(table, { ...queryOptions(flags), left, right }),
      abridge: (row) => ({
        key: row.key,
        left: sideToShow(row.left, row.key, columns),
        right: sideToShow(row.right, row.key, columns),
      }),
    }),
  );
}

const VERSION_FIELDS = ["version", "commit"] as const;

export function aggregate(flags: FilterFlags & VersionFlags, table: string, terms: string[]): Promise<void> {
  const several = namesSeveralVersions(flags);
  const select = parseTerms(terms, several ? VERSION_FIELDS : []);
  const { at, heads, where, param: params, format } = flags;
  const options = { where, params, select: Object.fromEntries(select) };
  return withRepository(flags, async (repository) => {
    if (!several) {
      const row = await repository.aggregate(table, { ...options, at: at?.[0] });
      return print(format, { columns: [...select.keys()], items: [row] });
    }
    const results = await repository.aggregateVersions(table, { ...options, at, heads });
    return print<Row>(format, {
      columns: [...VERSION_FIELDS, ...select.keys()],
      items: results.map(({ version, commit, values }) => ({ ...values, version, commit })),
      abridge: (line) => ({ ...line, commit: shortId(line.commit as string) }),
    });
  });
}

/** Maps each result's name to its expression. `taken` holds the names of the other printed fields. */
function parseTerms(terms: readonly string[], taken: readonly string[]): Map<string, string> {
  const select = new Map<string, string>();
  for (const term of terms.length > 0 ? terms : ["count=count(*)"]) {
    const [, name = term, expression = term] = /^([^=(]+?)\s*=(.*)$/s.exec(term) ?? [];
    if (select.has(name) || taken.includes(name)) {
      throw new UsageError(`two fields are named ${show(name)}; rename one with NAME=EXPR`);
    }
    select.set(name, expression);
  }
  return select;
}
