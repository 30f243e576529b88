/** Connects a command's declaration to its code, which is imported only when the command runs. */

import type { Command } from "commander";
import { CoppiceError } from "../../errors.js";
import { UsageError } from "../exit-status.js";
import { flagsFromEnvironment } from "../flags/environment.js";
import type { FilterFlags } from "../flags/flags.js";

/** Imports a command's function. The function takes the flags, and then the arguments in their declared order. */
export type Loader = () => Promise<(flags: never, ...args: never[]) => Promise<void>>;

export function declare(program: Command, usage: string, description: string, load: Loader): Command {
  const command = program.command(usage).description(description);
  return command.action(async () => {
    const flags = { ...command.optsWithGlobals<FilterFlags>(), ...flagsFromEnvironment(command) };
    // Commander cannot check this, because one flag may come before the command's name and the other after it.
    if (flags.repo !== undefined && flags.server !== undefined)
      throw new UsageError("give --repo or --server, not both");
    const run = await load();
    await run(flags as never, ...(command.processedArgs as never[])).catch((error: unknown) => {
      throw withParameterHint(error, flags);
    });
  });
}

/** `--param s=7` is a number, which surprises someone who compares it with text. */
function withParameterHint(error: unknown, { param = {} }: FilterFlags): unknown {
  if (!(error instanceof CoppiceError && error.code === "INVALID_EXPRESSION")) return error;
  const [problem = "", expression = ""] = error.message.split(" in the expression ");
  if (!/\btext\b/.test(problem)) return error;
  const hints = Object.entries(param)
    .filter(([name, value]) => typeof value !== "string" && new RegExp(`\\$${name}\\b`).test(expression))
    .map(([name, value]) => `--param ${name}:text=${value}`);
  if (hints.length === 0) return error;
  return new CoppiceError(error.code, `${error.message}; for text, give ${hints.join(" or ")}`, { cause: error });
}
