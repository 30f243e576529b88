/** A version of a document, and what changed between two. */

import type { DocumentChange, DocumentDiffOptions, SubtreeOptions } from "../api/documents.js";
import { plainRows } from "../api/operations/plain-rows.js";
import type { DiffRow, ReadOptions } from "../api/repository.js";
import type { Check } from "../engine/pace.js";
import { CoppiceError, show } from "../errors.js";
import type { Snapshot } from "../repository/commits/snapshot.js";
import type { FeatureHost } from "../repository/features.js";
import { diffTable } from "../repository/reads/diff.js";
import { xmlText } from "../util/xml-text.js";
import { documentIn, findDocument, readHeading } from "./catalog.js";
import { type DocumentFormat, type Heading, notADocument } from "./model/heading.js";
import { lastStepOf, lineOfPaths, placeOf, ruleAt, shownPath } from "./model/paths.js";
import { nodePages } from "./model/stored-nodes.js";
import {
  afterPrefix,
  HEADING_PATH,
  type NodeContent,
  PLACE_MARK,
  ROOT_PATH,
  SHAPES,
  tableOfDocument,
} from "./model/tables.js";
import { JsonStyle } from "./write/json-style.js";
import { readTree, type TreeSource } from "./write/trees.js";
import { type Style, textOfTree, writeTree } from "./write/writer.js";
import { XML_DECLARATION, XmlStyle } from "./write/xml-style.js";

const MAX_CHANGE_CHARACTERS = 16 << 20;

interface OpenDocument extends TreeSource {
  readonly heading: Heading;
}

async function openDocument(version: Snapshot, name: string, check: Check): Promise<OpenDocument> {
  const table = documentIn(version, name);
  const view = version.view(table);
  return { table, views: [view], check, heading: await readHeading(table, view) };
}

async function openAt(host: FeatureHost, name: string, options: SubtreeOptions): Promise<OpenDocument> {
  const check = host.checker(options);
  return openDocument((await host.checkout([options.at], check))[0] as Snapshot, name, check);
}

/** Returns a style that adds no white space. `version` is the bit of the version to write. */
export function compactStyle(format: DocumentFormat, version: bigint): Style {
  return format === "xml" ? new XmlStyle({ version, margin: undefined }) : new JsonStyle(version, undefined);
}

export async function keysOf(host: FeatureHost, name: string, options: ReadOptions): Promise<string> {
  return (await openAt(host, name, options)).heading.keys.text;
}

/** The declarations of namespaces, and `xml:space`, that are in force around a node. */
async function inheritedBy(source: TreeSource, path: string): Promise<Map<string, string>> {
  const inherited = new Map<string, string>();
  for (const ancestor of lineOfPaths(path).slice(1, -1)) {
    for await (const nodes of nodePages(source, `${ancestor}@xml`, afterPrefix(`${ancestor}@xml`))) {
      for (const { path: own, variants } of nodes) {
        const name = own.slice(ancestor.length + 1, -1);
        if (/^xmlns(?::|$)|^xml:space$/.test(name)) inherited.set(name, variants[0]?.value ?? "");
      }
    }
  }
  return inherited;
}

export async function* readDocument(host: FeatureHost, name: string, options: SubtreeOptions): AsyncGenerator<string> {
  const document = await openAt(host, name, options);
  const { path, rule } = placeOf(options.path ?? ROOT_PATH, document.heading);
  const isXml = document.heading.format === "xml";
  const style = isXml
    ? new XmlStyle({ version: 1n, margin: "\n", inherited: await inheritedBy(document, path) })
    : new JsonStyle(1n, "\n");
  const pieces = await writeTree(document, path, style, rule);
  if (!pieces && path === ROOT_PATH) notADocument();
  if (!pieces) {
    const problem = `the document ${show(name)} has nothing at ${shownPath(path)} in this version`;
    throw new CoppiceError(
      "UNKNOWN_KEY",
      `${problem}; nodes that repeat without a key are kept whole, and have no paths of their own`,
    );
  }
  const isAttribute = style.isAttribute(lastStepOf(path));
  let isFirst = true;
  for await (const piece of pieces) {
    yield isFirst && isXml && !isAttribute
      ? (path === ROOT_PATH ? XML_DECLARATION : "") + piece.replace(/^\n/, "")
      : piece;
    isFirst = false;
  }
  yield "\n";
}

/**
 * Returns a node's own value for a diff. Text is escaped if the other side is markup, so that the two can be compared.
 */
function ownValueOf(path: string, { shape, value }: NodeContent, other: NodeContent): string {
  if (path === HEADING_PATH) return shape;
  if (shape === SHAPES.text && other.shape !== shape) return xmlText(value);
  if (shape === SHAPES.object || shape === SHAPES.array) return shape === SHAPES.object ? "{…}" : "[…]";
  return shape === SHAPES.mixed ? value.replace(new RegExp(`${PLACE_MARK}(.*?)/${PLACE_MARK}`, "gs"), "<$1…>") : value;
}

async function wholeValueOf(document: OpenDocument | undefined, path: string): Promise<string | null> {
  const tree = document && (await readTree(document, path, MAX_CHANGE_CHARACTERS));
  return tree ? textOfTree(compactStyle(document.heading.format, 1n), tree, ruleAt(path, document.heading)) : null;
}

export async function* diffDocument(
  host: FeatureHost,
  name: string,
  options: DocumentDiffOptions,
): AsyncGenerator<DocumentChange> {
  const check = host.checker(options);
  const [from, to] = (await host.checkout([options.from, options.to], check)) as [Snapshot, Snapshot];
  const earlier = findDocument(from, name) && (await openDocument(from, name, check));
  const later = findDocument(to, name) || !earlier ? await openDocument(to, name, check) : undefined;
  const below =
    options.path === undefined
      ? HEADING_PATH
      : placeOf(options.path, ((later ?? earlier) as OpenDocument).heading).path;
  let whole: string | undefined;
  for await (const { op, key, before, after } of plainRows<DiffRow>(
    diffTable(from, to, tableOfDocument(name), check),
  )) {
    const path = key.path as string;
    if (!path.startsWith(below) || (whole !== undefined && path.startsWith(whole))) continue;
    if (op === "modified") {
      const [was, is] = [before, after] as unknown as [NodeContent, NodeContent];
      const [old, fresh] = [ownValueOf(path, was, is), ownValueOf(path, is, was)];
      // If only the shape changed, the changes of the children show the difference.
      if (old !== fresh) yield { op, path: shownPath(path), before: old, after: fresh };
    } else if (path !== HEADING_PATH) {
      whole = path;
      const value = await wholeValueOf(op === "added" ? later : earlier, path);
      yield { op, path: shownPath(path), before: op === "added" ? null : value, after: op === "added" ? value : null };
    }
  }
}
