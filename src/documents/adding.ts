/** The calls that commit to a document. */

import { basename } from "node:path";
import type { DocumentAddOptions, DocumentAddResult } from "../api/documents.js";
import { commitWork } from "../api/operations/transactions.js";
import type { BranchWriteOptions, CommitResult, Transaction, WriteResult } from "../api/repository.js";
import { ByteWriter } from "../engine/bytes.js";
import type { Check } from "../engine/pace.js";
import { CoppiceError } from "../errors.js";
import { type FeatureHost, untilStopped } from "../repository/features.js";
import { EmbeddedTransaction } from "../repository/transaction.js";
import { EncodedRows } from "../schema/row-source.js";
import { InputFile } from "../util/io/input-file.js";
import { awaitedLater } from "../util/waiting.js";
import { documentIn, findDocument, readHeading } from "./catalog.js";
import { shapeOfHeading } from "./model/heading.js";
import { type Keys, parseKeys } from "./model/keys.js";
import { MAX_PATH_BYTES } from "./model/names.js";
import { nameIn, shownPath, stepsOf } from "./model/paths.js";
import { writeNode } from "./model/stored-nodes.js";
import { DOCUMENT_DEFINITION, HEADING_PATH, tableOfDocument } from "./model/tables.js";
import type { NodeSink } from "./read/common.js";
import { brokenKey, DocumentProblem } from "./read/common.js";
import { DocumentInput, type OpenSource } from "./read/input.js";
import { JsonNodes } from "./read/json-nodes.js";
import { jsonReader } from "./read/json-reader.js";
import { XmlNodes } from "./read/xml-nodes.js";
import { xmlReader } from "./read/xml-reader.js";

const BATCH_BYTES = 4 << 20;
const MAX_UNKEYED_PATHS = 10;
const MAX_UNKEYED_LOOKS = 1000;

/** Sends the heading and then every node to `sink`, and yields after each piece of the input. */
function readNodes(input: DocumentInput, keys: Keys, sink: NodeSink): AsyncGenerator<void> {
  const { format } = input;
  sink.node(HEADING_PATH, shapeOfHeading({ format, keys }), "", 1);
  return input.read(
    format === "xml" ? xmlReader(new XmlNodes(keys.root, sink)) : jsonReader(new JsonNodes(keys.root, sink)),
  );
}

class RowBatches implements NodeSink {
  readonly unkeyedPaths = new Set<string>();
  #looks = 0;
  #rows = new ByteWriter();
  readonly #full: Buffer[] = [];

  node(path: string, shape: string, value: string, line: number): void {
    if (3 * path.length > MAX_PATH_BYTES && Buffer.byteLength(path) > MAX_PATH_BYTES)
      throw new DocumentProblem(
        `the path of the node here is longer than ${MAX_PATH_BYTES} bytes`,
        line,
        "LIMIT_EXCEEDED",
      );
    writeNode(this.#rows, path, shape, value);
    if (this.#rows.length >= BATCH_BYTES) this.#full.push(this.#take());
  }

  unkeyed(path: string, name: string): void {
    if (this.unkeyedPaths.size === MAX_UNKEYED_PATHS || this.#looks++ > MAX_UNKEYED_LOOKS) return;
    this.unkeyedPaths.add(`/${[...stepsOf(path).map(nameIn), name].filter(Boolean).join("/")}`);
  }

  async *of(pauses: AsyncIterable<void>, check: Check): AsyncGenerator<Buffer> {
    for await (const _ of pauses) {
      check();
      yield* this.#full.splice(0);
    }
    if (this.#rows.length > 0) yield this.#take();
  }

  #take(): Buffer {
    const bytes = this.#rows.bytes();
    this.#rows = new ByteWriter(bytes.length + (bytes.length >> 3));
    return bytes;
  }
}

/** Reads the next batch while the engine writes this one. */
async function* readingAhead(batches: AsyncGenerator<Buffer>): AsyncGenerator<never> {
  let next = batches.next();
  try {
    for (let batch = await next; !batch.done; batch = await next) {
      next = awaitedLater(batches.next());
      yield EncodedRows.of(batch.value);
    }
  } finally {
    await batches.return(undefined);
  }
}

/**
 * Builds the error for a duplicate path. The engine detects duplicates, since the paths may not fit in memory, but it
 * reports only a row number. So this reads the input again to find the two lines.
 */
async function explainRepeat(input: DocumentInput, keys: Keys, row: number, check: Check): Promise<CoppiceError> {
  async function find(isWanted: (path: string, place: number) => boolean): Promise<{ path: string; line: number }> {
    let [place, found] = [0, undefined as { path: string; line: number } | undefined];
    const node: NodeSink["node"] = (path, _shape, _value, line) => {
      if (!found && isWanted(path, place++)) found = { path, line };
    };
    for await (const _ of readNodes(input, keys, { node, unkeyed() {} })) {
      check();
      if (found) return found;
    }
    throw input.file.error("changed while it was read");
  }
  const second = await find((_, place) => place === row);
  const first = await find((path) => path === second.path);
  const { line, message, code } = brokenKey(
    `${shownPath(second.path)} comes twice, on lines ${first.line} and ${second.line}`,
    second.line,
  );
  return input.file.errorAt(line, message, code);
}

async function replaceNodes(
  transaction: Transaction,
  name: string,
  input: DocumentInput,
  keys: Keys,
  check: Check,
): Promise<WriteResult & Pick<DocumentAddResult, "unkeyed">> {
  const rows = new RowBatches();
  try {
    const counts = await transaction.replace(
      tableOfDocument(name),
      readingAhead(rows.of(readNodes(input, keys, rows), check)),
    );
    return { ...counts, unkeyed: [...rows.unkeyedPaths] };
  } catch (error) {
    const isRepeat = error instanceof CoppiceError && error.code === "DUPLICATE_KEY" && error.row !== undefined;
    throw isRepeat ? await explainRepeat(input, keys, error.row as number, check) : error;
  }
}

export async function addDocument(
  host: FeatureHost,
  name: string,
  given: OpenSource,
  options: DocumentAddOptions,
): Promise<DocumentAddResult> {
  const newKeys = options.keys === undefined ? undefined : parseKeys(options.keys);
  const source = given instanceof InputFile ? given : { ...given, bytes: untilStopped(host, options, given.bytes) };
  const message = source.name === undefined ? `Add a version of ${name}` : `Add ${basename(source.name)} to ${name}`;
  let outcome: Awaited<ReturnType<typeof replaceNodes>> | undefined;
  const result = await commitWork(host.repository, options, message, async (transaction) => {
    const { before } = EmbeddedTransaction.forFeature(transaction);
    const table = findDocument(before, name);
    if (!table) await transaction.createTable(tableOfDocument(name), DOCUMENT_DEFINITION);
    const keys = newKeys ?? (table ? (await readHeading(table, before.view(table))).keys : parseKeys(""));
    outcome = await DocumentInput.use(source, options.encoding, (input) =>
      replaceNodes(transaction, name, input, keys, host.checker(options)),
    );
  });
  return { ...result, ...(outcome as NonNullable<typeof outcome>) };
}

export function dropDocument(host: FeatureHost, name: string, options: BranchWriteOptions): Promise<CommitResult> {
  return commitWork(host.repository, options, `Drop ${name}`, (transaction) =>
    transaction.dropTable(documentIn(EmbeddedTransaction.forFeature(transaction).before, name).name),
  );
}
