/** Answers the requests of a transaction that change a schema, a sequence or the timing of constraints. */
import type { Transaction } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import {
  decodeChange,
  decodeSequenceDefinition,
  decodeTableDefinition,
  encodeTable,
} from "../../protocol/schema-messages.js";

type Request = Received<"TransactRequest">;
type Response = Sent<"TransactResponse">;
type Answers = {
  readonly [Name in keyof Request & keyof Response]?: (
    transaction: Transaction,
    request: NonNullable<Request[Name]>,
  ) => Promise<Response[Name]>;
};

const someOrAll = (names: string[]): string[] | undefined => (names.length > 0 ? names : undefined);
const nothing = (): Record<never, never> => ({});

const ANSWERS = {
  createTable: async (transaction, request) => ({
    table: encodeTable(await transaction.createTable(request.table, decodeTableDefinition(request))),
  }),
  alterTable: async (transaction, request) => ({
    table: encodeTable(
      await transaction.alterTable(request.table, decodeChange(request), { cascade: request.cascade }),
    ),
  }),
  dropTable: (transaction, { table, cascade }) => transaction.dropTable(table, { cascade }).then(nothing),
  createView: async (transaction, { name, query, columns, replace }) => ({
    view: encodeTable(await transaction.createView(name, query, { columns: someOrAll(columns), replace })),
  }),
  async createSequence(transaction, { sequence }) {
    if (!sequence) throw new CoppiceError("INVALID_ARGUMENT", 'the request needs a "sequence"');
    return transaction.createSequence(sequence.name, decodeSequenceDefinition(sequence)).then(nothing);
  },
  nextValue: async (transaction, { sequence }) => ({ value: `${await transaction.nextValue(sequence)}` }),
  advanceSequence: (transaction, { sequence, past }) =>
    transaction.advanceSequence(sequence, BigInt(past)).then(nothing),
  setConstraints: (transaction, { deferred, names }) =>
    transaction.setConstraints(deferred ? "deferred" : "immediate", { names: someOrAll(names) }).then(nothing),
} satisfies Answers;

/** Undefined for any other request. `name` is the field's name in the .proto. */
export function schemaRequestOf(
  request: Request,
): { name: string; answer(transaction: Transaction): Promise<Response> } | undefined {
  const field = request.request as keyof typeof ANSWERS;
  if (!Object.hasOwn(ANSWERS, field)) return undefined;
  return {
    name: field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
    answer: async (transaction) => ({ [field]: await ANSWERS[field](transaction, request[field] as never) }),
  };
}
