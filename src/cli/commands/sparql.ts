import { readSyntax } from "../../rdf/sparql/syntax.js";
import { POSITIONS } from "../../rdf/terms.js";
import { DEFAULT_BRANCH } from "../../repo/conveniences.js";
import type { Solution, SparqlOptions, SparqlResult } from "../../repo/rdf-api.js";
import { commitOptions } from "../commit-options.js";
import { UsageError } from "../exit-status.js";
import type { Format, ReadFlags, WriteFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print, printLines } from "../print.js";
import { escapeControls, tellCommit } from "../terminal.js";
import { readTextFile } from "../text-file.js";

type SparqlFlags = ReadFlags & WriteFlags & SparqlOptions;

/** An unbound variable is left out. */
async function* jsonLines(solutions: AsyncIterable<Solution>): AsyncGenerator<string> {
  for await (const solution of solutions) yield `${escapeControls(JSON.stringify(solution))}\n`;
}

function printResult(format: Format | undefined, result: SparqlResult): Promise<void> {
  if (result.type === "boolean") return print(format, { columns: ["boolean"], items: [{ boolean: result.value }] });
  if (result.type === "triples") return print(format, { columns: POSITIONS, items: result.triples });
  if (format === "jsonl") return printLines(jsonLines(result.solutions));
  return print(format, { columns: result.variables, items: result.solutions });
}

export async function run(flags: SparqlFlags, given: string): Promise<void> {
  const { graph, base, at, branch = DEFAULT_BRANCH } = flags;
  const request = given === "-" ? await readTextFile(given) : given;
  if (!readSyntax(request, base).isUpdate) {
    if (flags.branch !== undefined) throw new UsageError("a query reads --at a revision; --branch is for an update");
    return withRepository(flags, async (repository) =>
      printResult(flags.format, await repository.rdf.query(request, { graph, base, at })),
    );
  }
  if (at !== undefined) throw new UsageError("an update commits to a --branch; --at is for a query");
  await withRepository(flags, async (repository) => {
    const options = { ...(await commitOptions(repository, flags)), graph, base, branch };
    const result = await repository.rdf.update(request, options);
    tellCommit(result, branch, `${result.added} added, ${result.removed} removed`);
  });
}
