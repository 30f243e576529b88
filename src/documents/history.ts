/** A node's history, and the archive. Both read all of a document's versions in one pass over a range of its keys. */

import type { NodeInterval } from "../api/documents.js";
import type { HistoryOptions } from "../api/history.js";
import type { ReadOptions } from "../api/repository.js";
import { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import type { Snapshot } from "../repository/commits/snapshot.js";
import type { StoredCommit } from "../repository/commits/stored-commit.js";
import { checkFeatureTable } from "../repository/extensions.js";
import type { FeatureHost } from "../repository/features.js";
import { intervalOf } from "../repository/history/intervals.js";
import { prepareScan } from "../repository/reads/batches.js";
import { documentIn, readHeading } from "./catalog.js";
import { type Heading, notADocument } from "./model/heading.js";
import { placeOf, shownPath } from "./model/paths.js";
import { nodePages, variantAt } from "./model/stored-nodes.js";
import { DOCUMENT_DEFINITION, HEADING_PATH, isJsonShape, ROOT_PATH } from "./model/tables.js";
import { compactStyle } from "./reading.js";
import { ArchiveStyle, runsOf, timestampOf } from "./write/archive-style.js";
import { readTree, type Tree, type TreeSource } from "./write/trees.js";
import { textOfTree, writeTree } from "./write/writer.js";
import { INDENT, XML_DECLARATION } from "./write/xml-style.js";

const MAX_HISTORY_CHARACTERS = 128 << 20;
const OWN_T =
  "path LIKE '%/T/%' OR path LIKE '%/T[%' OR value LIKE '%<T>%' OR value LIKE '%<T %' OR value LIKE '%<T/%'";

interface Versions extends TreeSource {
  readonly commits: readonly StoredCommit[];
  /** The heading of the last version. */
  readonly heading: Heading;
}

async function versionsOf(host: FeatureHost, name: string, options: ReadOptions): Promise<Versions> {
  const check = host.checker(options);
  const [last] = (await host.checkout([options.at], check)) as [Snapshot];
  const table = documentIn(last, name);
  const revisions = await host.revisionsOf(last, table, check);
  const views = revisions.map(({ snapshot, table: own }) => {
    if (own) checkFeatureTable(own, DOCUMENT_DEFINITION);
    return own ? snapshot.view(own) : last.view(table).emptied();
  });
  const commits = revisions.map(({ snapshot }) => snapshot.commit);
  return { table, views, check, commits, heading: await readHeading(table, last.view(table)) };
}

/** A bit for each version in which something in the tree differs from the version before. */
function changesIn({ variants, children }: Tree): bigint {
  const own = variants.reduce((all, { holders }) => all | (holders ^ (holders << 1n)), 0n);
  return children.reduce((all, child) => all | changesIn(child), own);
}

export async function* historyOf(
  host: FeatureHost,
  name: string,
  text: string,
  options: HistoryOptions,
): AsyncGenerator<NodeInterval> {
  const versions = await versionsOf(host, name, options);
  const { commits, heading, check } = versions;
  const { path, rule } = placeOf(text, heading);
  const tree = await readTree(versions, path, MAX_HISTORY_CHARACTERS);
  if (tree === undefined)
    throw new CoppiceError(
      "LIMIT_EXCEEDED",
      `${shownPath(path)} has too large a subtree for a history; ask for a path further down`,
    );
  if (!tree) return;
  const starts = runsOf(changesIn(tree)).flatMap(([first, last]) =>
    Array.from({ length: last - first + 1 }, (_, i) => first + i),
  );
  const runs = starts.flatMap((firstVersion, i) => {
    const bit = 1n << BigInt(firstVersion - 1);
    const own = variantAt(tree, bit);
    return own ? { firstVersion, next: starts[i + 1] as number, bit, own } : [];
  });
  for (const { firstVersion, next, bit, own } of runs.slice(
    Math.max(0, runs.length - (options.limit ?? runs.length)),
  )) {
    check();
    const value = textOfTree(compactStyle(isJsonShape(own.shape) ? "json" : "xml", bit), tree, rule);
    yield {
      firstVersion,
      lastVersion: next - 1,
      value,
      ...intervalOf(commits[firstVersion - 1] as StoredCommit, commits[next - 1]),
    };
  }
}

async function hasOwnT({ table, views, check }: Versions): Promise<boolean> {
  const { request } = prepareScan(table, { columns: ["shape"], where: OWN_T });
  for await (const { rows } of View.scanAll(views, 1, request, check)) if (rows > 0) return true;
  return false;
}

export async function* archiveOf(host: FeatureHost, name: string, options: ReadOptions): AsyncGenerator<string> {
  const versions = await versionsOf(host, name, options);
  const { format, keys } = versions.heading;
  for await (const [heading] of nodePages(versions, HEADING_PATH, ROOT_PATH)) {
    if (heading?.variants.some(({ shape }) => !shape.startsWith(format)))
      throw new CoppiceError(
        "UNSUPPORTED",
        `the document ${show(name)} has been both XML and JSON, which one archive cannot hold`,
      );
  }
  const [all, isXml] = [(1n << BigInt(versions.commits.length)) - 1n, format === "xml"];
  const [tag, declaration] =
    isXml && (await hasOwnT(versions)) ? ["coppice:T", ' xmlns:coppice="urn:coppice:archive"'] : ["T", ""];
  const pieces =
    (await writeTree(versions, ROOT_PATH, new ArchiveStyle({ tag, isXml }, all, `\n${INDENT}${INDENT}`), keys.root)) ??
    notADocument();
  yield `${XML_DECLARATION}<${tag}${declaration} t="${timestampOf(all)}">\n${INDENT}<root>`;
  yield* pieces;
  yield `\n${INDENT}</root>\n</${tag}>\n`;
}
