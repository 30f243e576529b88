import type { Rule } from "../../schema/constraints.js";
import type { ConstraintMode } from "../../schema/types.js";

/** Which constraints a transaction checks only at its commit. */
export class ConstraintTiming {
  #ofAll: ConstraintMode | undefined;
  #byName: ReadonlyMap<string, ConstraintMode> | undefined;

  isDeferred(rule: Rule): boolean {
    return "deferrable" in rule && (this.#byName?.get(rule.name) ?? this.#ofAll ?? rule.deferrable) === "deferred";
  }

  /** Without names, it sets all deferrable constraints. Returns the function that undoes the change. */
  set(mode: ConstraintMode, names: readonly string[] | undefined): () => void {
    const earlier = [this.#ofAll, this.#byName] as const;
    this.#byName = names && new Map([...(this.#byName ?? []), ...names.map((name) => [name, mode] as const)]);
    if (!names) this.#ofAll = mode;
    return () => {
      [this.#ofAll, this.#byName] = earlier;
    };
  }
}
