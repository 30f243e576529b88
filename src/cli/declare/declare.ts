import type { Command } from "commander";
import { flagsFromEnvironment } from "../flags/environment.js";
import { UsageError } from "../flags/exit-status.js";
import type { FilterFlags } from "../flags/flags.js";
import { withParameterHint } from "./parameter-hint.js";

/** A command's module. `run` takes the flags, then the arguments in the order in which they are declared. */
export type Loader = () => Promise<{ run(flags: never, ...args: never[]): Promise<void> }>;

export function declare(program: Command, usage: string, description: string, load: Loader): Command {
  const command = program.command(usage).description(description);
  return command.action(async () => {
    const flags = { ...command.optsWithGlobals<FilterFlags>(), ...flagsFromEnvironment(command) };
    // Checked here, because the two may be on different sides of the command.
    if (flags.repo !== undefined && flags.server !== undefined)
      throw new UsageError("give --repo or --server, not both");
    const { run } = await load();
    await run(flags as never, ...(command.processedArgs as never[])).catch((error: unknown) => {
      throw withParameterHint(error, flags);
    });
  });
}
