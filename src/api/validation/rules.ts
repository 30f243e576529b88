/** What an argument must be, and the errors for one that is not. */
import { CoppiceError, show } from "../../errors.js";

export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

/** A rule for values of one type. `type` is never set: it lets the compiler compare the rule with a public type. */
export interface TypedRule<Value> extends Rule {
  readonly type?: (value: Value) => Value;
}

export function ruleOf<Value>(expected: string, accepts: (value: unknown) => boolean): TypedRule<Value> {
  return { expected, accepts };
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): TypedRule<number> {
  return {
    expected: `a whole number from ${min} ${max === Number.MAX_SAFE_INTEGER ? "up" : `to ${max}`}`,
    accepts: (value) => typeof value === "number" && Number.isInteger(value) && value >= min && value <= max,
  };
}

/** A timeout or an interval, which must be timed with `startTimer` or the waits that build on it. */
export function milliseconds(min: number): TypedRule<number> {
  return {
    expected: `a whole number from ${min} up, or Infinity`,
    accepts: (value) => typeof value === "number" && value >= min && Math.floor(value) === value,
  };
}

export function oneOf<const Word extends string>(...choices: Word[]): TypedRule<Word> {
  return { expected: choices.map(show).join(" or "), accepts: (value) => choices.includes(value as Word) };
}

export const text: TypedRule<string> = {
  expected: "a string",
  accepts: (value) => typeof value === "string" && value.isWellFormed(),
};
export const flag: TypedRule<boolean> = { expected: "true or false", accepts: (value) => typeof value === "boolean" };
export const callback: Rule = { expected: "a function", accepts: (value) => typeof value === "function" };
export const object: Rule = { expected: "an object", accepts: isObject };
export const array: Rule = { expected: "an array", accepts: Array.isArray };

/** Describes a value that only the implementation can check, such as one that needs a parser. */
export function checkedLater(expected: string): Rule {
  return { expected, accepts: () => true };
}

export function checkRules(rules: Readonly<Record<string, Rule>>, options: unknown): void {
  if (options === undefined) return;
  if (!isObject(options)) throw new CoppiceError("INVALID_ARGUMENT", `options must be an object, not ${show(options)}`);

  for (const name in options) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) {
      const known = Object.keys(rules).join(", ");
      throw new CoppiceError(
        "INVALID_ARGUMENT",
        `unknown option ${show(name)}; ${known ? `use ${known}` : "this call takes none"}`,
      );
    }
    const value = options[name];
    if (value !== undefined && !rule.accepts(value)) {
      throw new CoppiceError("INVALID_ARGUMENT", `option "${name}" must be ${rule.expected}, not ${show(value)}`);
    }
  }
}

/** `what` names the argument, such as "the table name". */
export function checkText(what: string, value: unknown): asserts value is string {
  if (!text.accepts(value)) throw new CoppiceError("INVALID_ARGUMENT", `${what} must be a string, not ${show(value)}`);
}

/** `what` names the argument, such as "the repository's folder". */
export function checkPath(what: string, path: unknown): asserts path is string {
  checkText(what, path);
  if (path === "" || path.includes("\0")) throw new CoppiceError("INVALID_ARGUMENT", `${show(path)} is not a path`);
}
