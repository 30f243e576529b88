/** Declares the commands on keyed documents. */

import type { Command } from "commander";
import { addReadFlags, addUserFlags, addWriteFlags, limitFlag } from "../flags/flags.js";
import { declare } from "./declare.js";

const load = () => import("../commands/doc.js");

function addEncodingFlag(command: Command): Command {
  return command.option(
    "--encoding <name>",
    "the encoding of a file without a byte order mark (default: as it declares, or utf-8)",
  );
}

export function declareDocuments(program: Command): void {
  const doc = program.command("doc").description("keep every version of keyed XML and JSON documents");
  const command = (
    name: keyof Awaited<ReturnType<typeof load>>["commands"],
    usage: string,
    description: string,
  ): Command => declare(doc, `${name} ${usage}`.trim(), description, async () => (await load()).commands[name]);

  addEncodingFlag(
    addWriteFlags(command("add", "<name> <file>", "commit a version of an XML or JSON document; - is standard input")),
  ).option("--keys <keyfile>", "a file of keys such as (/db/dept, (emp, {fn, ln})) (default: the document's)");
  addWriteFlags(command("drop", "<name>", "remove a document"));
  addEncodingFlag(addReadFlags(command("keys", "[file]", "suggest a key file for a document"))).option(
    "--of <name>",
    "print the keys of a stored document instead",
  );
  addReadFlags(command("list", "", "list the documents"));
  addReadFlags(
    command("get", "<name> [path]", `print a version, or the subtree at a path such as '/db/dept[name="finance"]'`),
  );
  command("diff", "<name> <from> <to> [path]", "print the nodes that differ between two revisions").addOption(
    limitFlag("stop after this many nodes"),
  );
  addReadFlags(
    addUserFlags(command("history", "<name> <path>", "print the versions in which a node existed, with its values")),
  ).addOption(limitFlag("print only the latest n entries"));
  addReadFlags(
    command("archive", "<name>", "print all versions as one XML document that marks each part with its versions"),
  );
}
