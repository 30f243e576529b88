/** Checks the form of resolutions, the same way for the embedded repository and the gRPC client. */

import { CoppiceError, show } from "../../errors.js";
import type {
  Conflict,
  ConflictOptions,
  DetailedChoice,
  InvolvedRow,
  MergeOptions,
  OrderDecision,
  OrderQuestion,
  Resolution,
} from "../merge.js";
import { isObject, text, wholeNumber } from "./rules.js";

export const MERGE_SIDES = ["base", "ours", "theirs"] as const;
const CHOICE_PARTS = ["side", "row", "fields", "values"];
const LISTED_PARTS = ["table", "kind", "key", "fields", ...MERGE_SIDES, "constraint", "rows", "resolution"];

/**
 * Marks the int32 fields of each side of a conflict, because a JavaScript number does not show whether it is an int32.
 */
export const INT32_FIELDS = Symbol("int32 fields");
export type TypedConflict = Conflict & {
  readonly [INT32_FIELDS]?: Readonly<Record<"key" | (typeof MERGE_SIDES)[number], ReadonlySet<string>>>;
};
export type TypedInvolvedRow = InvolvedRow & { readonly [INT32_FIELDS]?: ReadonlySet<string> };

export type TypedQuestion = OrderQuestion & { readonly [INT32_FIELDS]?: ReadonlySet<string> };

export function detailsOf(choice: Exclude<Resolution["resolution"], "delete" | undefined>): DetailedChoice {
  return typeof choice === "string" ? { side: choice } : choice;
}

function choiceProblem(choice: unknown): string | undefined {
  const isSide = (value: unknown): boolean => MERGE_SIDES.includes(value as "base");
  if (choice === undefined || choice === "delete" || isSide(choice)) return undefined;
  if (!isObject(choice)) {
    return `its "resolution" must be "ours", "theirs", "base", "delete" or an object, not ${show(choice)}`;
  }
  const unknown = Object.keys(choice).find((part) => !CHOICE_PARTS.includes(part));
  if (unknown !== undefined)
    return `its "resolution" has the unknown part ${show(unknown)}; use ${CHOICE_PARTS.join(", ")}`;
  const { side, row, fields = {}, values = {} } = choice;
  if (!isObject(fields) || !isObject(values)) return 'the "fields" and "values" of its "resolution" must be objects';
  const sides = [...[side, row].filter((given) => given !== undefined), ...Object.values(fields)];
  if (sides.length + Object.keys(values).length === 0) return 'its "resolution" chooses nothing';
  const wrong = sides.findIndex((given) => !isSide(given));
  return wrong < 0 ? undefined : `a side must be "ours", "theirs" or "base", not ${show(sides[wrong])}`;
}

function problemWith(given: unknown): string | undefined {
  if (!isObject(given)) return `it must be a conflict with a "resolution", not ${show(given)}`;
  if (given.order || given.failing)
    return "a conflict between statements must be resolved by their order, not row by row";
  const unknown = Object.keys(given).find((part) => !LISTED_PARTS.includes(part));
  if (unknown !== undefined) return `it has the unknown part ${show(unknown)}; give the choice as "resolution"`;
  const missing = ["key", ...MERGE_SIDES].find((part) => given[part] !== null && !isObject(given[part]));
  if (typeof given.table !== "string" || missing)
    return `it needs the conflict's "${missing ?? "table"}" as it was listed`;
  const { fields = [] } = given;
  if (!Array.isArray(fields) || fields.some((name) => typeof name !== "string")) return 'its "fields" must be names';
  if (given.constraint !== undefined && typeof given.constraint !== "string") return 'its "constraint" must be a name';
  return choiceProblem(given.resolution);
}

/** Returns a new array. An error's `row` is the place of the resolution at fault. */
export function checkResolutions(resolutions: readonly Resolution[] = []): Resolution[] {
  return Array.from(resolutions, (resolution, row) => {
    const problem = problemWith(resolution);
    if (problem) throw new CoppiceError("INVALID_RESOLUTION", `a resolution is malformed: ${problem}`, { row });
    return resolution;
  });
}

function decisionOf(given: unknown): OrderDecision {
  const refuse = (): never => {
    const message =
      'each item of "order" needs the "table", "ours" and "theirs" of a question, and "first" as "ours" or "theirs"';
    throw new CoppiceError("INVALID_ARGUMENT", message);
  };
  const stepOf = (step: unknown): OrderDecision["ours"] => {
    const { commit, index } = isObject(step) ? step : refuse();
    const hasIndex = index === null || wholeNumber(0, 2 ** 31).accepts(index);
    return text.accepts(commit) && hasIndex ? { commit: commit as string, index: index as number | null } : refuse();
  };
  const { table, ours, theirs, first } = isObject(given) ? given : refuse();
  if (!text.accepts(table) || (first !== "ours" && first !== "theirs")) refuse();
  return { table: table as string, ours: stepOf(ours), theirs: stepOf(theirs), first: first as "ours" | "theirs" };
}

/** Returns a new array of plain decisions. A caller may pass whole questions with an answer added. */
export function checkOrder(options: MergeOptions & ConflictOptions): OrderDecision[] | undefined {
  const { statements, order = [], operation = "merge" } = options;
  if (statements && operation !== "merge")
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `a ${operation} goes by rows, not by statements; leave out "statements"`,
    );
  if (statements) return Array.from(order, decisionOf);
  const stray = (["order", "chooseOrder", "maxStates"] as const).find((name) => options[name] !== undefined);
  if (stray) throw new CoppiceError("INVALID_ARGUMENT", `"${stray}" is for a merge by statements; set "statements"`);
  return undefined;
}
