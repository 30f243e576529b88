/** Merges indexes and constraints, follows new names in what depends on them, and settles what the merge leaves dangling. */
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { show } from "../../errors.js";
import { invalid } from "../../schema/checks.js";
import { type Rule, rulesOf, spellRule, withColumnsRenamed, withRules } from "../../schema/constraints.js";
import { sequenceOf } from "../../schema/defaults.js";
import { dependenciesOf, type Renaming, withDependenciesRenamed, withoutPart } from "../../schema/dependencies.js";
import { describeObject, describeRule } from "../../schema/differences.js";
import { areRelated, type Match } from "../../schema/matching.js";
import type { Table } from "../../schema/table.js";
import type { Row, TableSchema, ViewQuery } from "../../schema/types.js";
import { type Problem, problemOf } from "../../schema/validity.js";
import type { MergeContext } from "./context.js";
import { settleDefinition } from "./definitions.js";
import type { Work } from "./steps.js";

export interface MergedTable {
  readonly work: Work;
  /** The table in the base, in ours and in theirs. */
  readonly match: Match<Pick<TableSchema, "name">>;
  readonly schema: TableSchema;
  /** Set if a conflict over one of its indexes or constraints is open. */
  readonly isOpen?: boolean;
}

/** From the names that a side uses to those in the merged version. */
function renamingOf(
  side: number,
  { versions }: MergeContext,
  tables: readonly MergedTable[],
  matches: readonly Match<TableSchema>[],
): Renaming {
  const { tables: own } = versions[MERGE_SIDES[side] as "base"];
  const kept = new Map(tables.map((table) => [table.match[side]?.name, table]));
  const [planned, taken] = [
    new Set(matches.map((match) => match[side]?.name)),
    new Set(tables.map(({ schema }) => schema.name)),
  ];
  // What is gone must not be taken for another thing that now has its name.
  const gone = (name: string): string => `${name} (dropped)`;
  return {
    table: (name) => kept.get(name)?.schema.name ?? (planned.has(name) && taken.has(name) ? gone(name) : name),
    column(table, name) {
      const [merged, column] = [kept.get(table), own.find(table)?.find(name)?.schema];
      if (!merged || !column) return name;
      const { work, schema } = merged;
      const position =
        work.action === "take"
          ? schema.columns.findIndex((each) => areRelated(each, column))
          : work.columns.findIndex(({ match }) => match[side] === column);
      const isTaken = work.action !== "take" && schema.columns.some((each) => each.name === name);
      return schema.columns[position]?.name ?? (isTaken ? gone(name) : name);
    },
  };
}

function translate(schema: TableSchema, renaming: Renaming): TableSchema {
  const rules = rulesOf(schema).map((rule) => withColumnsRenamed(rule, (name) => renaming.column(schema.name, name)));
  return withDependenciesRenamed(withRules(schema, rules), renaming);
}

/** Null drops the rule, and undefined leaves its conflict open. */
function mergeRule(
  context: MergeContext,
  table: TableSchema,
  original: TableSchema | undefined,
  name: string,
  rules: Match<Rule>,
): Rule | null | undefined {
  const [base, ours, theirs] = rules.map((rule) => rule && spellRule(rule));
  const attribute = `rule ${name}`;
  const isBaseKnown = !context.baseConflicts.has(original, attribute);
  if (ours === theirs || (isBaseKnown && theirs === base)) return rules[1] ?? null;
  if (isBaseKnown && ours === base) return rules[2] ?? null;
  const [inBase = null, inOurs = null, inTheirs = null] = rules.map((rule) => rule && describeRule(rule));
  return settleDefinition(context, {
    ...{ table: table.name, fields: [], constraint: name, base: inBase, ours: inOurs, theirs: inTheirs },
    build(attributes) {
      if (!attributes) return null;
      const chosen =
        attributes.name === name && rules.find((rule) => rule && spellRule(rule) === attributes.definition);
      return chosen || invalid(`choose a side's definition of ${show(name)}, or "delete"`);
    },
    recordInBase: (baseConflicts) => baseConflicts.add(table, [attribute]),
  })?.outcome;
}

/** Gives each table its merged indexes and constraints, in the merged names. `matches` are all that the merge looks at. */
export function mergeRules(
  context: MergeContext,
  tables: readonly MergedTable[],
  matches: readonly Match<TableSchema>[],
): MergedTable[] {
  let renamings: Renaming[] | undefined;
  const names = new Set(tables.map(({ schema }) => schema.name));
  return tables.map((table) => {
    const { work, schema } = table;
    const sources =
      work.action === "take" ? MERGE_SIDES.map((side) => (side === work.side ? work.source : undefined)) : work.tables;
    const own = sources.map((version) => version?.table.schema);
    if (own.every((each) => !each || rulesOf(each).length + dependenciesOf(each).length === 0)) return table;
    renamings ??= MERGE_SIDES.map((_, side) => renamingOf(side, context, tables, matches));
    const [, byOurs, byTheirs] = renamings as [Renaming, Renaming, Renaming];
    const translated = own.map((each, side) => each && translate(each, renamings?.[side] as Renaming));
    if (work.action === "take") {
      const { columns: _, ...taken } = (translated[1] ?? translated[2]) as TableSchema;
      const { columns } = withDependenciesRenamed(withRules(schema, []), work.side === "ours" ? byOurs : byTheirs);
      return {
        ...table,
        schema: withRules(
          { ...schema, columns, ...(taken.view && { view: taken.view }) },
          rulesOf(taken as TableSchema),
        ),
      };
    }
    const lists = translated.map((each) => (each ? rulesOf(each) : []));
    const rules = [...new Set(lists.flat().map(({ name }) => name))].sort().map((name) =>
      mergeRule(
        context,
        schema,
        own[0],
        name,
        lists.map((list) => list.find((rule) => rule.name === name)),
      ),
    );
    // A default has been merged as text, so it has the name that one of the sides gives its sequence.
    const sequences = {
      ...byOurs,
      table: (name: string): string => (names.has(name) ? name : byOurs.table(byTheirs.table(name))),
    };
    const { columns } = withDependenciesRenamed(withRules(schema, []), sequences);
    return {
      ...table,
      isOpen: rules.includes(undefined),
      schema: withRules(
        { ...schema, columns },
        rules.flatMap((rule) => rule ?? []),
      ),
    };
  });
}

function describePart(schema: TableSchema | undefined, { kind, name }: Problem): Row | null {
  if (kind === "view") return schema ? describeObject(schema) : null;
  const rule = kind === "constraint" && schema && rulesOf(schema).find((each) => each.name === name);
  const column =
    kind === "default" && schema?.columns.find((each) => each.name === name && sequenceOf(each) !== undefined);
  return rule ? describeRule(rule) : column ? { name, definition: column.defaultExpression as string } : null;
}

/** Returns whether the part is to be dropped, which is the only way to resolve its conflict. */
function dropsPart(context: MergeContext, { match, schema }: MergedTable, problem: Problem): boolean {
  const { kind, name, message } = problem;
  if (context.resolver.isVirtual) {
    context.resolver.recorded?.add(schema, [`rule ${name}`]);
    return true;
  }
  const [base = null, ours = null, theirs = null] = MERGE_SIDES.map((side, i) => {
    const part = describePart(match[i] && context.versions[side].tables.find(match[i].name)?.schema, problem);
    return part && { ...part, problem: message };
  });
  const settled = settleDefinition(context, {
    ...{ table: schema.name, fields: kind === "default" ? [name] : [], base, theirs },
    ours: ours ?? (theirs ? null : { name, problem: message }),
    ...(kind === "constraint" && { constraint: name }),
    build: (attributes) =>
      attributes && invalid(`after the merge, ${message}; choose "delete", or change one of the branches first`),
    recordInBase() {},
  });
  return settled !== undefined;
}

/**
 * Finds what the merged tables need and lack, as when one side has dropped a column that the other has indexed. It may add
 * tables of ours that neither side has changed. A table with an open conflict is left out.
 */
export function settleDependents(
  context: MergeContext,
  given: readonly MergedTable[],
  replaced: readonly Table[],
  isComplete: boolean,
): { tables: MergedTable[]; replaced: Table[] } {
  const { ours } = context.versions;
  const tables = new Map(given.map((table) => [table.schema.name, table]));
  const own = new Set(replaced);
  // While a conflict is open, it is not known which tables there will be.
  if (!isComplete || given.some(({ isOpen }) => isOpen)) {
    const ready = given.flatMap((table) => (table.isOpen ? [] : { ...table, schema: withRules(table.schema, []) }));
    return { tables: ready, replaced: [...own] };
  }
  const find = (name: string): TableSchema | undefined => {
    const table = ours.tables.find(name);
    return tables.get(name)?.schema ?? (table && !own.has(table) ? table.schema : undefined);
  };
  const open = new Set<string>();
  for (let isSettled = false; !isSettled; ) {
    isSettled = true;
    const untouched = [...new Set([...own].flatMap(({ name }) => ours.tables.dependentsOf(name)))].filter(
      (table) => !own.has(table),
    );
    for (const name of [...tables.keys(), ...untouched.map((table) => table.name)]) {
      const schema = find(name) as TableSchema;
      const match = tables.get(name)?.match ?? [undefined, schema, undefined];
      const problem = open.has(name)
        ? undefined
        : (problemOf(schema, find) ?? retypedInput(context, schema, match, find));
      if (!problem) continue;
      isSettled = false;
      const table = tables.get(name) ?? takenFrom(context, ours.tables.get(name), own);
      const rest = withoutPart(table.schema, problem);
      if (!dropsPart(context, table, problem)) open.add(name);
      else if (!rest) tables.delete(name);
      else tables.set(name, { ...table, schema: rest });
      if (open.has(name)) tables.set(name, table);
    }
  }
  return { tables: [...tables.values()].filter(({ schema }) => !open.has(schema.name)), replaced: [...own] };
}

/** A view is known to run only with the types that its inputs have on a side that has its query. */
function retypedInput(
  { versions }: MergeContext,
  { name, view }: TableSchema,
  match: MergedTable["match"],
  find: (name: string) => TableSchema | undefined,
): Problem | undefined {
  if (!view) return undefined;
  const typesOf = ({ reads }: ViewQuery, findIn: typeof find): string =>
    reads
      .flatMap((input) =>
        input.columns.map((own) => findIn(input.name)?.columns.find((each) => each.name === own.name)?.type),
      )
      .join(" ");
  const isKnown = MERGE_SIDES.some((side, i) => {
    const findIn = (each: string): TableSchema | undefined => versions[side].tables.find(each)?.schema;
    const own = match[i] && findIn(match[i].name)?.view;
    return own?.query === view.query && typesOf(own, findIn) === typesOf(view, find);
  });
  const message = `the view ${show(name)} reads a column whose type the other side has changed`;
  return isKnown ? undefined : { kind: "view", name, code: "DEPENDENT_OBJECTS", message, isMissing: true };
}

function takenFrom({ versions }: MergeContext, table: Table, replaced: Set<Table>): MergedTable {
  const { schema } = table;
  replaced.add(table);
  return {
    work: { action: "take", side: "ours", source: { table, view: versions.ours.view(table) } },
    match: [schema, schema, schema],
    schema,
  };
}
