/**
 * Builds the command line. `declarations/` gives each command's name, flags and help, one file for each section of
 * `--help`. `commands/` holds the code, which is imported only when its command runs.
 */

import { Command } from "commander";
import { packageInfo } from "../util/package-files.js";
import { declareDocuments } from "./declarations/documents.js";
import { declareFiles } from "./declarations/files.js";
import { declareGraphs } from "./declarations/graphs.js";
import { declareHistory } from "./declarations/history.js";
import { declareMaintenance } from "./declarations/maintenance.js";
import { declareReads } from "./declarations/reads.js";
import { declareRefs } from "./declarations/refs.js";
import { declareRemotes } from "./declarations/remotes.js";
import { declareSchemaChanges } from "./declarations/schema-changes.js";
import { addGlobalFlags, refuseRepeats } from "./flags/flags.js";
import { escapeControls } from "./output/terminal.js";

const REVISIONS = `
A revision (rev) is a branch, a tag, or a commit id or its prefix, then any of ~N, ^N and @{ISO date}.
There is no current branch. A command that names no branch uses main.`;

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
  declareRefs(program.commandsGroup("Branches, diffs and merges:"));
  declareHistory(program.commandsGroup("The history of rows:"));
  declareSchemaChanges(program.commandsGroup("Changing a schema:"));
  declareRemotes(program.commandsGroup("Other repositories:"));
  declareGraphs(program.commandsGroup("RDF graphs, and XML and JSON documents:"));
  declareDocuments(program);
  declareMaintenance(program.commandsGroup("Serving and maintenance:"));
  // Each command also accepts the global flags, because only the command knows which of the words after it are values
  // of its own flags.
  const commands = program.commands.flatMap((command) => [command, ...command.commands]);
  for (const command of commands) addGlobalFlags(command.optionsGroup("Global Options:")).version(version);
  refuseRepeats([program, ...commands]);
  return program;
}
