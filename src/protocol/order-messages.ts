/** Converts the messages of a merge by statements. Each encoder is next to its decoder. */

import type { MergeStep, OrderDecision, OrderEffect, OrderFault, OrderQuestion } from "../api/merge.js";
import { INT32_FIELDS, type TypedQuestion } from "../api/validation/resolutions.js";
import { CoppiceError } from "../errors.js";
import { decodeParams, encodeParams, required } from "./messages.js";
import { chosen, type Received, type Sent, toEnum } from "./protocol.js";
import { decodeResult, encodeRow } from "./values.js";

type Int32s = ReadonlySet<string> | undefined;

export function encodeStep({
  commit,
  index,
  sql,
  params,
}: OrderDecision["ours"] & Partial<MergeStep>): Sent<"MergeStep"> {
  return { commit, index: index ?? undefined, sql: sql ?? undefined, params: encodeParams(params) };
}

export function decodeStep(step: Received<"MergeStep"> | null): MergeStep {
  const { commit, index = null, sql, params: given } = required(step);
  const params = decodeParams(given);
  return { commit, index, sql: index === null ? null : sql, ...(given && params && { params }) };
}

function encodeEffect({ before, oursFirst, theirsFirst }: OrderEffect, int32s: Int32s): Sent<"OrderEffect"> {
  const outcome = (row: OrderEffect["oursFirst"]) =>
    row === "fails" ? { fails: true } : { row: encodeRow(row, int32s) };
  return { before: encodeRow(before, int32s), oursFirst: outcome(oursFirst), theirsFirst: outcome(theirsFirst) };
}

function decodeEffect(effect: Received<"OrderEffect"> | null): OrderEffect {
  const { before, oursFirst, theirsFirst } = required(effect);
  const outcome = (given: typeof oursFirst): OrderEffect["oursFirst"] =>
    given?.fails ? "fails" : decodeResult(given?.row ?? null);
  return { before: decodeResult(before), oursFirst: outcome(oursFirst), theirsFirst: outcome(theirsFirst) };
}

export function encodeFault(fault: OrderFault, int32s: Int32s): Sent<"Conflict">["order"] {
  const { ours, theirs, certain } = fault;
  return { ours: encodeStep(ours), theirs: encodeStep(theirs), effect: encodeEffect(fault, int32s), certain };
}

export function decodeFault({ ours, theirs, effect, certain }: NonNullable<Received<"Conflict">["order"]>): OrderFault {
  return { ours: decodeStep(ours), theirs: decodeStep(theirs), ...decodeEffect(effect), certain };
}

export function encodeQuestion({
  table,
  ours,
  theirs,
  rows,
  examples,
  [INT32_FIELDS]: int32s,
}: TypedQuestion): Sent<"OrderQuestion"> {
  const shown = examples.map((example) => ({
    key: encodeRow(example.key, int32s),
    effect: encodeEffect(example, int32s),
  }));
  return { table, ours: encodeStep(ours), theirs: encodeStep(theirs), rows, examples: shown };
}

export function decodeQuestion({ table, ours, theirs, rows, examples }: Received<"OrderQuestion">): OrderQuestion {
  const shown = examples.map(({ key, effect }) => ({ key: required(decodeResult(key)), ...decodeEffect(effect) }));
  return { table, ours: decodeStep(ours), theirs: decodeStep(theirs), rows: Number(rows), examples: shown };
}

export function encodeDecision({ table, ours, theirs, first }: OrderDecision): Sent<"OrderDecision"> {
  return { table, ours: encodeStep(ours), theirs: encodeStep(theirs), first: toEnum("SIDE", first) };
}

export function decodeDecision({ table, ours, theirs, first }: Received<"OrderDecision">): OrderDecision {
  if (!ours || !theirs)
    throw new CoppiceError("INVALID_ARGUMENT", 'each item of "order" needs the two steps of its question');
  return {
    table,
    ours: decodeStep(ours),
    theirs: decodeStep(theirs),
    first: chosen("side", "SIDE", ["ours", "theirs"], first),
  };
}
