/** Reads and encodes the rows of a document's table. */

import { ByteReader, ByteWriter } from "../../engine/bytes.js";
import { View } from "../../engine/view.js";
import { readStoredField, writeField } from "../../schema/fields.js";
import { encodeBounds } from "../../schema/row-codec.js";
import type { Table } from "../../schema/table.js";
import { TEXT } from "../../schema/types.js";
import type { NodeContent } from "./tables.js";

const [FIRST_PAGE_ROWS, MAX_PAGE_ROWS] = [64, 8192];

export interface Variant extends NodeContent {
  /** A bit mask of the versions that have this variant. The lowest bit is the first version that was read. */
  readonly holders: bigint;
}

/** A node across several versions. Each version has at most one of the variants. */
export interface StoredNode {
  readonly path: string;
  readonly variants: Variant[];
}

/** One table in one or more versions. */
export interface NodeSource {
  readonly table: Table;
  readonly views: readonly View[];
}

export function variantAt({ variants }: StoredNode, version: bigint): Variant | undefined {
  return variants.find(({ holders }) => holders & version);
}

export function writeNode(out: ByteWriter, path: string, shape: string, value: string): void {
  writeField(out, TEXT, path);
  writeField(out, TEXT, shape);
  writeField(out, TEXT, value);
}

/** Encodes the first variant of each node as a row. */
export function encodeNodes(nodes: readonly StoredNode[]): Buffer {
  const out = new ByteWriter();
  for (const { path, variants } of nodes) writeNode(out, path, variants[0]?.shape ?? "", variants[0]?.value ?? "");
  return out.bytes();
}

export function encodePaths(paths: readonly string[]): Buffer {
  const out = new ByteWriter();
  for (const path of paths) writeField(out, TEXT, path);
  return out.bytes();
}

function decodeNodes(rows: ByteReader, versions: number): StoredNode[] {
  const text = (): string => (readStoredField(rows, TEXT) ?? "") as string;
  const [nodes, known] = [[] as StoredNode[], new Map<string, bigint>()];
  while (!rows.done) {
    const [path, shape, value, bits] = [text(), text(), text(), rows.latin1(Math.ceil(versions / 8))];
    if (!known.has(bits)) known.set(bits, BigInt(`0x${Buffer.from(bits, "latin1").reverse().toString("hex")}`));
    const [holders, last] = [known.get(bits) as bigint, nodes.at(-1)];
    if (last?.path !== path) {
      nodes.push({ path, variants: [{ shape, value, holders }] });
      continue;
    }
    const at = last.variants.findIndex((other) => other.value === value && other.shape === shape);
    if (at < 0) last.variants.push({ shape, value, holders });
    else last.variants[at] = { shape, value, holders: holders | (last.variants[at] as Variant).holders };
  }
  return nodes;
}

/** The nodes from the path `from` up to but not including `to`, in the order of their paths. No page is empty. */
export async function* nodePages({ table, views }: NodeSource, from: string, to: string): AsyncGenerator<StoredNode[]> {
  let start: object = { gte: { path: from } };
  for (let size = FIRST_PAGE_ROWS; ; size = Math.min(4 * size, MAX_PAGE_ROWS)) {
    const rows = new ByteReader(await View.listRows(views, encodeBounds(table, { ...start, lt: { path: to } }), size));
    const hasMore = rows.uint8() !== 0;
    const nodes = decodeNodes(rows, views.length);
    start = { gt: { path: nodes.at(-1)?.path } };
    if (nodes.length > 0) yield nodes;
    if (!hasMore) return;
  }
}
