/** Declares the commands. Each one's code is imported only when it runs. */

import { Command } from "commander";
import { packageInfo } from "../util/package-files.js";
import { declare } from "./declare/declare.js";
import { declareDocuments } from "./declare/documents.js";
import { declareFiles } from "./declare/files.js";
import { declareGraphs } from "./declare/graphs.js";
import { declareHistory } from "./declare/history.js";
import { declareOperations } from "./declare/operations.js";
import { declareReads } from "./declare/reads.js";
import { declareRemotes } from "./declare/remotes.js";
import { declareSchemaChanges } from "./declare/schema-changes.js";
import { declareVersions } from "./declare/versions.js";
import { addGlobalFlags, addLayoutFlag, refuseRepeats } from "./flags/flags.js";
import { escapeControls } from "./output/terminal.js";

const REVISIONS = `
A revision (rev) is a branch, a tag, or a commit id or its prefix, then any of ~N, ^N and @{ISO date}.
There is no current branch: one that is left out is main.`;

export function buildProgram(): Command {
  const { version, description } = packageInfo();
  const program = addGlobalFlags(new Command("coppice"))
    .description(description)
    .version(version)
    .addHelpText("after", REVISIONS)
    .exitOverride()
    .enablePositionalOptions()
    .configureOutput({ outputError: (text, write) => write(text.split("\n").map(escapeControls).join("\n")) })
    .showHelpAfterError("(add --help for usage)");
  program.commandsGroup("Getting data in and out:");
  addLayoutFlag(declare(program, "init", "create a repository", () => import("./commands/init.js")));
  declareFiles(program);
  declareReads(program.commandsGroup("Reading tables, and SQL:"));
  declareVersions(program.commandsGroup("Branches, diffs and merges:"));
  declareHistory(program.commandsGroup("The history of rows:"));
  declareSchemaChanges(program.commandsGroup("Changing a schema:"));
  declareRemotes(program.commandsGroup("Other repositories:"));
  declareGraphs(program.commandsGroup("RDF graphs, and XML and JSON documents:"));
  declareDocuments(program);
  declareOperations(program.commandsGroup("Serving and maintenance:"));
  // Each command reads the global flags that follow it, since only it knows which words are other flags' values.
  const commands = program.commands.flatMap((command) => [command, ...command.commands]);
  for (const command of commands) addGlobalFlags(command.optionsGroup("Global Options:")).version(version);
  refuseRepeats([program, ...commands]);
  return program;
}
