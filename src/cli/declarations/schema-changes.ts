import { type Command, Option } from "commander";
import { MERGE_RULES, REFERENTIAL_ACTIONS } from "../../schema/types.js";
import { parseNames, parseTypeName } from "../flags/flag-values.js";
import { addWriteFlags } from "../flags/flags.js";
import { declare } from "./declare.js";

/** Declares the commands that change a table's schema. */

export function declareSchemaChanges(program: Command): void {
  const change = (usage: string, description: string, name: keyof typeof import("../commands/alter.js")): Command =>
    addWriteFlags(declare(program, usage, description, async () => (await import("../commands/alter.js"))[name]));
  const mergeRule = (): Option =>
    new Option("--merge <rule>", "what a merge does when both sides changed a field").choices(MERGE_RULES);
  const cascade = (): Option =>
    new Option("--cascade", "also drop the foreign keys, defaults and views that depend on it");
  const generated = (command: Command): Command =>
    command
      .addOption(
        new Option("--default-expression <sql>", "now(), gen_random_uuid() or nextval('name'), for new rows").conflicts(
          "default",
        ),
      )
      .addOption(
        new Option("--identity <kind>", "give the column a sequence of its own").choices([
          "serial",
          "by default",
          "always",
        ]),
      );
  const rule = (...declared: Parameters<typeof change>): Command =>
    change(...declared).option("--name <name>", "its name (default: as PostgreSQL chooses)");
  const nulls = (): Option => new Option("--nulls-not-distinct", "count NULL as equal to NULL");
  const deferrable = (): Option =>
    new Option("--deferrable <mode>", "make it deferrable, and say when it is checked at first").choices([
      "immediate",
      "deferred",
    ]);
  const action = (event: string): Option =>
    new Option(`--on-${event} <action>`, `what the ${event} of a referenced row does (default: no action)`).choices(
      REFERENTIAL_ACTIONS,
    );

  generated(change("add-column <table> <column>", "add a column", "addColumn"))
    .argument("<type>", "such as int64, text or decimal(10,2)", parseTypeName)
    .option("--default <value>", "the value for existing rows, and for new rows that omit the column (default: NULL)")
    .option("--not-null", "refuse NULL")
    .addOption(mergeRule());
  change("drop-column <table> <column>", "drop a column", "dropColumn").addOption(cascade());
  change("rename-column <table> <column> <new-name>", "rename a column", "renameColumn");
  change("reorder-columns <table> <column...>", "put these columns first, in this order", "reorderColumns");
  generated(
    change("alter-column <table> <column>", "change a column's type, NOT NULL, default or merge rule", "alterColumn"),
  )
    .option("--default <value>", "the value for new rows that omit the column")
    .addOption(
      new Option("--drop-default", "give NULL to new rows that omit the column").conflicts([
        "default",
        "defaultExpression",
      ]),
    )
    .addOption(cascade())
    .option("--type <type>", "the new type, which must hold every value exactly", parseTypeName)
    .option("--not-null", "refuse NULL")
    .addOption(new Option("--nullable", "allow NULL").conflicts("notNull"))
    .addOption(mergeRule());
  const mergeBy = new Option(
    "--merge-by <unit>",
    "the unit of merging; with row, any row that both sides changed is a conflict",
  );
  change("alter-table <table>", "change how a table merges", "alterTable").addOption(
    mergeBy.choices(["field", "row"]).makeOptionMandatory(),
  );
  change("rename-table <table> <new-name>", "rename a table", "renameTable");
  change("drop-table <table>", "drop a table, a view or a sequence; earlier commits keep it", "dropTable").addOption(
    cascade(),
  );
  rule("set-key <table> [column...]", "give a table another key, or none; this copies its rows", "setKey").addOption(
    cascade(),
  );
  rule("add-index <table> <column...>", "add an index", "addIndex")
    .option("--unique", "refuse rows with equal values")
    .addOption(nulls());
  change("drop-index <table> <name>", "drop an index", "dropIndex").addOption(cascade());
  rule("add-unique <table> <column...>", "add a unique constraint", "addUnique")
    .addOption(nulls())
    .addOption(deferrable());
  rule("add-check <table> <expression>", "add a condition that no row may fail", "addCheck");
  rule("add-foreign-key <table> <parent> <column...>", "make columns reference the table <parent>", "addForeignKey")
    .option("--references <a,b>", "the parent's columns (default: its key)", parseNames)
    .addOption(action("delete"))
    .addOption(action("update"))
    .option("--match-full", "refuse a row in which only some of the columns are NULL")
    .addOption(deferrable());
  change("drop-constraint <table> <name>", "drop a constraint", "dropConstraint").addOption(cascade());
  change("create-view <name> <query>", "create a view", "createView").option(
    "--replace",
    "replace the query of a view with this name",
  );
}
