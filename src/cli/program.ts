/** Declares the commands. Each one's code is imported only when it runs. */

import { Command } from "commander";
import { packageInfo } from "../util/package-files.js";
import { declareBranches } from "./declarations/branches.js";
import { declareDocuments } from "./declarations/documents.js";
import { declareFiles } from "./declarations/files.js";
import { declareGraphs } from "./declarations/graphs.js";
import { declareHistory } from "./declarations/history.js";
import { declareMaintenance } from "./declarations/maintenance.js";
import { declareReads } from "./declarations/reads.js";
import { declareRemotes } from "./declarations/remotes.js";
import { declareSchemaChanges } from "./declarations/schema-changes.js";
import { addGlobalFlags, refuseRepeats } from "./flags/flags.js";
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
  declareFiles(program.commandsGroup("Getting data in and out:"));
  declareReads(program.commandsGroup("Reading tables, and SQL:"));
  declareBranches(program.commandsGroup("Branches, diffs and merges:"));
  declareHistory(program.commandsGroup("The history of rows:"));
  declareSchemaChanges(program.commandsGroup("Changing a schema:"));
  declareRemotes(program.commandsGroup("Other repositories:"));
  declareGraphs(program.commandsGroup("RDF graphs, and XML and JSON documents:"));
  declareDocuments(program);
  declareMaintenance(program.commandsGroup("Serving and maintenance:"));
  // Each command reads the global flags that follow it, since only it knows which words are other flags' values.
  const commands = program.commands.flatMap((command) => [command, ...command.commands]);
  for (const command of commands) addGlobalFlags(command.optionsGroup("Global Options:")).version(version);
  refuseRepeats([program, ...commands]);
  return program;
}
