import type { Command, Option } from "commander";
import { UsageError } from "../exit-status.js";

/** Flags that an environment variable can stand in for. `--tls-cert` is `COPPICE_TLS_CERT`. */

const SETTABLE = new WeakSet<Option>();
const SWITCH_VALUES: Readonly<Record<string, boolean>> = { 1: true, true: true, 0: false, false: false, "": false };

export function settableByEnvironment(options: readonly Option[]): void {
  for (const option of options) SETTABLE.add(option);
}

/**
 * Reads the variables of the flags that were not given. Commander's `env()` would read `COPPICE_INSECURE=false` as
 * true, and would let a variable override a flag that follows the command's name.
 */
export function flagsFromEnvironment(command: Command): Record<string, unknown> {
  const flags: Record<string, unknown> = {};
  for (const option of command.options.filter((each) => SETTABLE.has(each))) {
    const [name, variable] = [option.attributeName(), `COPPICE_${option.name().replaceAll("-", "_").toUpperCase()}`];
    const text = process.env[variable];
    if (
      text === undefined ||
      [command, command.parent, command.parent?.parent].some((each) => each?.getOptionValueSource(name) === "cli")
    )
      continue;
    try {
      if (!option.required && !Object.hasOwn(SWITCH_VALUES, text.toLowerCase())) throw new Error("Give true or false.");
      flags[name] = option.required ? (option.parseArg?.(text, undefined) ?? text) : SWITCH_VALUES[text.toLowerCase()];
    } catch (error) {
      throw new UsageError(`$${variable} is invalid. ${(error as Error).message}`);
    }
  }
  return flags;
}
