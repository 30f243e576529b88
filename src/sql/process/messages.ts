/** The messages between an SQL process and its parent. The two sides alternate, and the parent sends first. */
import { deserialize, serialize } from "node:v8";
import type { PlainBatch, ResultColumn } from "../../schema/arrow/plain-arrays.js";
import type { Parameter } from "../duckdb/database.js";
import type { Serialized } from "../tree.js";

export const CHANNEL_FD = 3;
export const LENGTH_BYTES = 4;

/** Fixed for a process's life. */
export interface ProcessSettings {
  readonly memoryBytes: number | undefined;
  /** Where relative paths start. Without it no file can be read or written. */
  readonly folder: string | undefined;
  /** Turns off the rewrites that would move part of an expression out of its TRY. */
  readonly keepsTry?: boolean;
}

/** The table functions, with their parameters. Those after `required` may be left out. */
export const TABLE_FUNCTIONS = {
  table_at: { parameters: ["table", "revision"], required: 2 },
  diff: { parameters: ["table", "from", "to"], required: 3 },
  history: { parameters: ["table", "revision"], required: 1 },
  heads: { parameters: ["table"], required: 1 },
  log: { parameters: ["revision"], required: 0 },
} as const;

/** A `view` has its name for an argument. */
export type SourceKind = keyof typeof TABLE_FUNCTIONS | "view";

export interface Query {
  readonly sql: string;
  readonly parameters: readonly Parameter[];
  /** The names under which the query reads tables. */
  readonly views: readonly string[];
  /** Statements that define further views on those, in order. */
  readonly definitions?: readonly string[];
}

export type Job = {
  /** Leaves the connection, with its temporary tables, to the next job. */
  readonly keepsConnection?: boolean;
} & (
  | { readonly is: "parse"; readonly sql: string }
  /** `describe` gives only the columns, and `run` nothing but the end. */
  | ({ readonly is: "describe" | "query" | "run" } & Query)
);

/** A message from the process. `done` and `failed` end a job, and the parent answers each of the others. */
export type Report =
  | { readonly is: "bind"; readonly kind: SourceKind; readonly given: readonly string[] }
  | { readonly is: "open"; readonly source: number; readonly columns: readonly number[] }
  | { readonly is: "read"; readonly scan: number }
  /** A value of a sequence for each name, or null for null. */
  | { readonly is: "draw"; readonly sequences: readonly (string | null)[] }
  | { readonly is: "columns"; readonly columns: readonly ResultColumn[] }
  | { readonly is: "rows"; readonly batch: PlainBatch }
  | { readonly is: "done"; readonly tree?: Serialized; readonly rows?: number }
  | { readonly is: "failed"; readonly message: string; readonly isReusable: boolean };

export interface Answers {
  bind: { source: number; columns: readonly ResultColumn[]; rowEstimate: number | undefined };
  open: { scan: number };
  read: { batch: PlainBatch | undefined };
  draw: { values: (bigint | null)[] };
  columns: Record<never, never>;
  rows: Record<never, never>;
}

/** Null means that the parent failed. The parent keeps the error and reports it itself. */
export type Answer = Answers[keyof Answers] | null;

export function encodeMessage(message: Job | Report | Answer): [length: Buffer, body: Buffer] {
  const [length, body] = [Buffer.alloc(LENGTH_BYTES), serialize(message)];
  length.writeUInt32LE(body.length);
  return [length, body];
}

/** Byte arrays in the result are views into `body`, and may be unaligned. */
export function decodeMessage<Message>(body: Buffer): Message {
  return deserialize(body);
}
