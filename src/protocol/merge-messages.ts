/** Merges, conflicts, resolutions and ref moves on the wire. Each encoder is next to its decoder. */

import type { Conflict, ConflictOptions, DetailedChoice, MergeSide, Resolution } from "../api/merge.js";
import type { MergeOutcome } from "../api/operations/merging.js";
import type { DiffStat, RefMove } from "../api/repository.js";
import {
  detailsOf,
  INT32_FIELDS,
  MERGE_SIDES,
  type TypedConflict,
  type TypedInvolvedRow,
} from "../api/validation/resolutions.js";
import { CoppiceError } from "../errors.js";
import { nonEmpty } from "../util/objects.js";
import { decodeCounts, required } from "./messages.js";
import {
  decodeDecision,
  decodeFault,
  decodeQuestion,
  decodeStep,
  encodeDecision,
  encodeFault,
  encodeQuestion,
  encodeStep,
} from "./order-messages.js";
import { chosen, chosenIfSet, fromEnum, type Received, type Sent, toEnum } from "./protocol.js";
import { decodeDifference, decodeMergeBy, encodeDifference, encodeMergeBy } from "./schema-messages.js";
import { checkColumns, decodeResult, decodeRow, encodeRow } from "./values.js";

const CONFLICT_KINDS = ["field", "insert", "delete", "constraint", "schema", "order"] as const;
const ACTIONS = ["create", "delete", "reset", "rename", "fast-forward"] as const;

export function encodeConflict(conflict: Resolution & Pick<TypedConflict, typeof INT32_FIELDS>): Sent<"Conflict"> {
  const { table, kind, key, fields = [], base, ours, theirs, order, failing, [INT32_FIELDS]: int32s } = conflict;
  return {
    table,
    kind: kind && CONFLICT_KINDS.includes(kind) ? toEnum("KIND", kind) : undefined,
    key: encodeRow(key, int32s?.key),
    fields: [...fields],
    base: encodeRow(base, int32s?.base),
    ours: encodeRow(ours, int32s?.ours),
    theirs: encodeRow(theirs, int32s?.theirs),
    order: order && encodeFault(order, int32s?.base),
    failing: failing && encodeStep(failing),
    constraint: conflict.constraint,
    rows: conflict.rows?.map((row: TypedInvolvedRow) => {
      const [key, base, ours, theirs, merged] = [row.key, row.base, row.ours, row.theirs, row.merged].map((each) =>
        encodeRow(each, row[INT32_FIELDS]),
      );
      return { table: row.table, key, base, ours, theirs, merged };
    }),
  };
}

function decodeSides({
  table,
  key,
  fields,
  base,
  ours,
  theirs,
  constraint,
}: Received<"Conflict">): Omit<Conflict, "kind"> {
  const rows = { base: decodeResult(base), ours: decodeResult(ours), theirs: decodeResult(theirs) };
  return { table, key: decodeResult(key), fields, ...rows, ...nonEmpty({ constraint }) };
}

export function decodeConflict(conflict: Received<"Conflict">): Conflict {
  const [{ table, ...rest }, { order, failing }] = [decodeSides(conflict), conflict];
  const rows = conflict.rows.map((row) => ({
    ...{ table: row.table, key: required(decodeResult(row.key)), base: decodeResult(row.base) },
    ...{ ours: decodeResult(row.ours), theirs: decodeResult(row.theirs), merged: decodeResult(row.merged) },
  }));
  return {
    table,
    kind: required(fromEnum("KIND", CONFLICT_KINDS, conflict.kind)),
    ...rest,
    ...(rows.length > 0 && { rows }),
    ...(order && { order: decodeFault(order) }),
    ...(failing && { failing: decodeStep(failing) }),
  };
}

function encodeSide(side: MergeSide | undefined): Sent<"Resolution">["side"] {
  return side && toEnum("SIDE", side);
}

function decodeSide<Side extends MergeSide>(sides: readonly Side[], side: string): Side | undefined {
  return chosenIfSet("side", "SIDE", sides, side);
}

function encodeResolution(given: Resolution): Sent<"Resolution"> {
  // The conflict is copied to drop the engine's marks of int32 fields, because the user may have changed the values.
  const conflict = encodeConflict({ ...given, rows: [] });
  const { resolution } = given;
  if (resolution === undefined || resolution === "delete") return { conflict, delete: resolution === "delete" };
  const { side, row, fields = {}, values } = detailsOf(resolution);
  return {
    conflict,
    side: encodeSide(side),
    row: encodeSide(row),
    fields: Object.entries(fields).map(([field, from]) => ({ field, side: encodeSide(from) })),
    values: encodeRow(values),
  };
}

function decodeResolution(given: Received<"Resolution">, row: number): Resolution {
  const refuse = (problem: string): never => {
    throw new CoppiceError("INVALID_RESOLUTION", `a resolution is malformed: ${problem}`, { row });
  };
  checkColumns(given.fields.map(({ field }) => field));
  const fields = given.fields.map(({ field, side }) => [field, chosen("side", "SIDE", MERGE_SIDES, side)]);
  const choice: DetailedChoice = {
    side: decodeSide(MERGE_SIDES, given.side),
    row: decodeSide(MERGE_SIDES, given.row),
    fields: fields.length > 0 ? Object.fromEntries(fields) : undefined,
    values: decodeRow(given.values),
  };
  const hasChoice = Object.values(choice).some((part) => part !== undefined);
  if (given.delete && hasChoice) refuse('it has both "delete" and another choice');
  const conflict = decodeSides(given.conflict ?? refuse("it needs the conflict as it was listed"));
  return { ...conflict, resolution: given.delete ? "delete" : hasChoice ? choice : undefined };
}

type Rules = Omit<ConflictOptions, "into" | "limit" | "signal">;

export function encodeRules(rules: Rules): Sent<"MergeRules"> {
  const { operation = "merge", parent, by, resolutions = [], prefer, statements, order = [], maxStates } = rules;
  return {
    ...{ statements, order: order.map(encodeDecision), maxStates },
    operation: toEnum("OPERATION", operation),
    parent,
    by: encodeMergeBy(by),
    resolutions: resolutions.map(encodeResolution),
    prefer: encodeSide(prefer),
  };
}

export function decodeRules(rules: Received<"MergeRules"> | null): Rules {
  if (!rules) return {};
  return {
    operation: chosen("operation", "OPERATION", ["merge", "cherry-pick", "revert"], rules.operation),
    parent: rules.parent,
    by: decodeMergeBy(rules.by),
    resolutions: rules.resolutions.map(decodeResolution),
    prefer: decodeSide(["ours", "theirs"], rules.prefer),
    // An option that the operation does not take is passed on only if it is set, so that the repository refuses it.
    ...(rules.statements && { statements: true }),
    ...(rules.order.length > 0 && { order: rules.order.map(decodeDecision) }),
    ...(rules.maxStates !== undefined && { maxStates: rules.maxStates }),
  };
}

type TableStat = NonNullable<Sent<"DiffStatResponse">["tables"]>[number];

function encodeStats(stats: readonly DiffStat[]): TableStat[] {
  return stats.map(({ table, ...counts }) => ({ table, counts }));
}

function decodeStats(stats: Received<"DiffStatResponse">["tables"]): DiffStat[] {
  return stats.map(({ table, counts }) => ({ table, ...decodeCounts(counts) }));
}

export function encodeOutcome(outcome: MergeOutcome): Sent<"MergeResponse"> {
  const { status, id, source, conflictCount, preview, bothRanStatements, question } = outcome;
  return {
    ...{ status: toEnum("STATUS", status), id, sourceCommit: source, conflictCount, bothRanStatements },
    question: question && encodeQuestion(question),
    preview: preview && { schema: preview.schema.map(encodeDifference), rows: encodeStats(preview.rows) },
  };
}

export function decodeOutcome(response: Received<"MergeResponse">): MergeOutcome {
  const { status, id, sourceCommit: source, conflictCount, preview, bothRanStatements, question } = response;
  return {
    status: required(fromEnum("STATUS", ["merged", "fast-forward", "up-to-date", "conflicts"], status)),
    ...{ id, source, conflictCount: Number(conflictCount) },
    ...(preview && { preview: { schema: preview.schema.map(decodeDifference), rows: decodeStats(preview.rows) } }),
    ...(bothRanStatements && { bothRanStatements }),
    ...(question && { question: decodeQuestion(question) }),
  };
}

export function encodeMove({ name, kind, action, from, to, date, user }: RefMove): Sent<"RefMove"> {
  return {
    name,
    kind: toEnum("REF_KIND", kind),
    action: toEnum("ACTION", action),
    fromCommit: from ?? "",
    toCommit: to ?? "",
    date,
    user,
  };
}

export function decodeMove({ name, kind, action, fromCommit, toCommit, date, user }: Received<"RefMove">): RefMove {
  return {
    name,
    kind: required(fromEnum("REF_KIND", ["branch", "tag"], kind)),
    action: required(fromEnum("ACTION", ACTIONS, action)),
    from: fromCommit || null,
    to: toCommit || null,
    date,
    ...nonEmpty({ user }),
  };
}
