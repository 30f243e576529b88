import { CommanderError } from "commander";
import { CoppiceError } from "../errors.js";
import { EXIT_STATUS, UsageError } from "./exit-status.js";
import { tell } from "./output/terminal.js";
import { buildProgram } from "./program.js";

/** Commander would take SQL that starts with a `--` comment for a flag. A leading space prevents that. */
function unflagComment(arg: string, i: number, args: readonly string[]): string {
  return args[i - 1] === "sql" && /^--\s.*\n/.test(arg) ? ` ${arg}` : arg;
}

/** Runs one command and sets the exit status. It never calls `process.exit`, which could cut the output short. */
export async function main(args: readonly string[]): Promise<void> {
  // `write` handles a failed write of results. A message that nobody reads can be dropped.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  try {
    await buildProgram().parseAsync(args.map(unflagComment), { from: "user" });
  } catch (error) {
    process.exitCode = report(error);
  }
}

function report(error: unknown): number {
  // Commander has already printed its message, the help or the version.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_STATUS.usage;
  if (error instanceof UsageError) {
    tell(`error: ${error.message}`);
    return EXIT_STATUS.usage;
  }
  if (error instanceof CoppiceError) {
    tell(`error: ${error.message} [${error.code}]`);
  } else {
    for (const line of `error: ${(error instanceof Error && error.stack) || error}`.split("\n")) tell(line);
  }
  return EXIT_STATUS.failed;
}
