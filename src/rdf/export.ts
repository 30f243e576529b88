/** Writes a graph, or what one version has and another lacks, as N-Triples or Turtle. */
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import type { GraphExportOptions, GraphExportResult, GraphFormat, Triple } from "../api/rdf.js";
import type { Repository } from "../api/repository.js";
import { checkPath, checkRules } from "../api/validation/rules.js";
import { isGzipName } from "../files/file-options.js";
import { writeWhole } from "../util/io/output-file.js";
import { pages } from "../util/paging.js";
import { GRAPH_RULES } from "./options.js";
import { lineOf, tripleSize } from "./terms.js";

const PIECE_CHARACTERS = 256 << 10;
const LOCAL_NAME = /^\w[\w-]*>$/;

type Batches = AsyncIterable<readonly Triple[]>;

async function* nTriples(batches: Batches): AsyncGenerator<string> {
  for await (const triples of batches) yield triples.map(lineOf).join("");
}

/**
 * Writes Turtle. The writer of `n3` is not used, because it takes an IRI such as `<geo:0,0>` for a prefixed name if
 * `geo` is a prefix.
 */
async function* turtle(batches: Batches, prefixes: GraphExportOptions["prefixes"] = {}): AsyncGenerator<string> {
  const known = Object.entries(prefixes);
  let text = known.map(([name, iri]) => `@prefix ${name}: <${iri}> .\n`).join("");
  const shorten = (term: string): string => {
    const isUnder = (iri: string): boolean => term.startsWith(`<${iri}`) && LOCAL_NAME.test(term.slice(iri.length + 1));
    const [name, iri] = known.find(([, each]) => isUnder(each)) ?? [];
    return iri ? `${name}:${term.slice(iri.length + 1, -1)}` : term;
  };
  let last: Triple | undefined;
  const opening = ({ subject, predicate }: Triple): string => {
    if (subject !== last?.subject) return `${last ? " .\n" : ""}\n${shorten(subject)} ${shorten(predicate)} `;
    return predicate === last.predicate ? ", " : ` ;\n    ${shorten(predicate)} `;
  };
  for await (const triples of batches) {
    for (const triple of triples) {
      text += opening(triple) + shorten(triple.object);
      last = triple;
    }
    yield text;
    text = "";
  }
  yield last ? " .\n" : text;
}

function formatOfPath(path: string): GraphFormat {
  return /\.ttl(?:\.gz)?$/i.test(path) ? "turtle" : "n-triples";
}

export async function exportGraphTo(
  repository: Repository,
  graph: string,
  write: (content: AsyncIterable<string>) => Promise<void>,
  options: GraphExportOptions,
): Promise<GraphExportResult> {
  checkRules(GRAPH_RULES.export, options);
  const { at, except, format, prefixes, signal } = options;
  const { id: commit } = await repository.resolve(at);
  const found =
    except === undefined
      ? repository.rdf.match(graph, { at: commit, signal })
      : repository.rdf.diff(graph, { from: except, to: commit, op: "added", signal });
  let triples = 0;
  async function* batches(): Batches {
    for await (const batch of pages(found, PIECE_CHARACTERS, tripleSize)) {
      triples += batch.length;
      yield batch;
    }
  }
  async function* content(): AsyncGenerator<string> {
    yield* format === "turtle" ? turtle(batches(), prefixes) : nTriples(batches());
    // An import refuses an empty file as a failed export, so an empty graph gets a comment.
    if (triples === 0) yield "# no triples\n";
  }
  await write(content());
  return { commit, triples };
}

export async function exportGraph(
  repository: Repository,
  graph: string,
  path: string,
  options: GraphExportOptions = {},
): Promise<GraphExportResult> {
  checkPath("the file's path", path);
  checkRules(GRAPH_RULES.export, options);
  const store = (content: AsyncIterable<Uint8Array | string>): Promise<void> => writeWhole(path, content);
  const write = (content: AsyncIterable<string>): Promise<void> =>
    isGzipName(path) ? pipeline(content, createGzip(), store) : store(content);
  return exportGraphTo(repository, graph, write, { ...options, format: options.format ?? formatOfPath(path) });
}
