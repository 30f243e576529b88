import { type Command, Option } from "commander";
import { MERGE_RULES } from "../../schema/types.js";
import { parseTypeName } from "../flags/flag-values.js";
import { addWriteFlags } from "../flags/flags.js";
import { declare } from "./declare.js";

/** Declares the commands that change a table's schema. */

export function declareSchemaChanges(program: Command): void {
  const change = (usage: string, description: string, name: keyof typeof import("../commands/alter.js")): Command =>
    addWriteFlags(declare(program, usage, description, async () => (await import("../commands/alter.js"))[name]));
  const mergeRule = (): Option =>
    new Option("--merge <rule>", "what a merge does when both sides changed a field").choices(MERGE_RULES);

  change("add-column <table> <column>", "add a column", "addColumn")
    .argument("<type>", "such as int64, text or decimal(10,2)", parseTypeName)
    .option("--default <value>", "the value for existing rows, and for new rows that omit the column (default: NULL)")
    .option("--not-null", "refuse NULL")
    .addOption(mergeRule());
  change("drop-column <table> <column>", "drop a column", "dropColumn");
  change("rename-column <table> <column> <new-name>", "rename a column", "renameColumn");
  change("reorder-columns <table> <column...>", "put these columns first, in this order", "reorderColumns");
  change("alter-column <table> <column>", "change a column's type, NOT NULL or merge rule", "alterColumn")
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
  change("drop-table <table>", "drop a table; earlier commits keep it", "dropTable");
}
