/** Declares the commands on RDF graphs. */

import { type Command, Option } from "commander";
import { parsePrefix, repeated } from "../flags/flag-values.js";
import { addReadFlags, addUserFlags, addWriteFlags, limitFlag } from "../flags/flags.js";
import { declare } from "./declare.js";

const reads = () => import("../commands/rdf-reads.js");
const writes = () => import("../commands/rdf-writes.js");

function fileFormat(): Option {
  return new Option("--file-format <format>", "the file's format (default: from its extension)").choices([
    "n-triples",
    "turtle",
  ]);
}

function addInputFlags(command: Command): Command {
  return addWriteFlags(command)
    .addOption(fileFormat())
    .option("--base <iri>", "the base for relative IRIs")
    .option("--encoding <name>", "the encoding of a file without a byte order mark (default: utf-8)");
}

function addPatternFlags(command: Command): Command {
  return command
    .option("-s, --subject <term>", "in N-Triples syntax, such as '<http://example.org/a>' (default: any)")
    .option("-p, --predicate <term>", "in the same syntax (default: any)")
    .option("-o, --object <term>", `in the same syntax, such as '"oak"@en' (default: any)`)
    .addOption(limitFlag("stop after this many triples"));
}

export function declareGraphs(program: Command): void {
  const sparql = declare(
    program,
    "sparql <request>",
    "run a SPARQL query over any revisions, or an update as one commit; - is standard input",
    async () => (await import("../commands/sparql.js")).sparql,
  )
    .option("--graph <graph>", "the default graph (default: the only one)")
    .option("--base <iri>", "the base for relative IRIs")
    .addOption(
      new Option(
        "--range-over <what>",
        "what GRAPH ?g ranges over (default: versions, and the named graphs that the request asks for)",
      ).choices(["versions", "graphs"]),
    );
  addWriteFlags(addReadFlags(sparql));

  const rdf = program.command("rdf").description("import, export and query RDF graphs");
  const write = (name: "import" | "change" | "drop", usage: string, description: string): Command =>
    declare(rdf, `${name} ${usage}`, description, async () => (await writes()).commands[name]);
  const read = (
    name: keyof Awaited<ReturnType<typeof reads>>["commands"],
    usage: string,
    description: string,
  ): Command => declare(rdf, `${name} ${usage}`.trim(), description, async () => (await reads()).commands[name]);

  addInputFlags(
    write("import", "<graph> <file>", "make a graph equal an N-Triples or Turtle file; - is standard input"),
  );
  addInputFlags(write("change", "<graph>", "add the triples of one file and remove those of another, as one commit"))
    .option("--add <file>", "the triples to add")
    .option("--remove <file>", "the triples to remove");
  addWriteFlags(write("drop", "<graph>", "remove a graph"));

  addReadFlags(read("list", "", "list the graphs"));
  addReadFlags(read("export", "<graph> <file>", "write a graph as N-Triples or Turtle; - is standard output"))
    .option("--except <rev>", "leave out the triples that this revision holds")
    .addOption(fileFormat())
    .option("--prefix <name=iri>", "a prefix for Turtle (repeatable)", parsePrefix);
  addPatternFlags(addReadFlags(read("match", "<graph>", "print the triples that match a pattern")));
  addPatternFlags(addReadFlags(read("count", "<graph>", "print how many triples match")));
  addPatternFlags(
    read("diff", "<graph> <from> <to>", "print the matches that only one of two revisions holds"),
  ).addOption(new Option("--op <op>", "print only this kind of change").choices(["added", "removed"]));
  addPatternFlags(
    read("versions", "<graph>", "print the matches in several revisions, each with the revisions that hold it"),
  ).requiredOption("--at <rev>", "a revision (repeatable)", repeated);
  addPatternFlags(
    addUserFlags(addReadFlags(read("history", "<graph>", "print every triple that ever matched, and when it held"))),
  ).option("--since <rev>", "the revision at which the history starts (default: the first commit)");
}
