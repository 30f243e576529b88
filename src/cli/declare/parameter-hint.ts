import { CoppiceError } from "../../errors.js";
import type { FilterFlags } from "../flags/flags.js";

/** `--param s=7` is a number, which surprises someone who compares it with text. */
export function withParameterHint(error: unknown, { param = {} }: FilterFlags): unknown {
  if (!(error instanceof CoppiceError && error.code === "INVALID_EXPRESSION")) return error;
  const [problem = "", expression = ""] = error.message.split(" in the expression ");
  if (!/\btext\b/.test(problem)) return error;
  const hints = Object.entries(param)
    .filter(([name, value]) => typeof value !== "string" && new RegExp(`\\$${name}\\b`).test(expression))
    .map(([name, value]) => `--param ${name}:text=${value}`);
  if (hints.length === 0) return error;
  return new CoppiceError(error.code, `${error.message}; for text, give ${hints.join(" or ")}`, { cause: error });
}
