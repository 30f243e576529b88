import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Solution, SparqlOptions, SparqlResult } from "../../api/rdf.js";
import { POSITIONS } from "../../rdf/graph-tables.js";
import { readSyntax } from "../../rdf/sparql/syntax.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type Format, type ReadFlags, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { print, printLines } from "../output/print.js";
import { escapeControls } from "../output/terminal.js";
import { reportCommit } from "../output/write-result.js";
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

export async function sparql(flags: SparqlFlags, given: string): Promise<void> {
  const { graph, base, rangeOver, at, branch = DEFAULT_BRANCH } = flags;
  const request = given === "-" ? await readTextFile(given) : given;
  if (!readSyntax(request, base).isUpdate) {
    return withRepository(flags, async (repository) =>
      printResult(flags.format, await repository.rdf.query(request, { graph, base, rangeOver, at: at ?? branch })),
    );
  }
  if (at !== undefined) throw new UsageError("an update commits to a --branch; --at is for a query");
  await withRepository(flags, async (repository) => {
    const options = { ...commitOptions(flags), graph, base, rangeOver, branch };
    const result = await repository.rdf.update(request, options);
    await reportCommit(flags, result, `${result.added} added, ${result.removed} removed`);
  });
}
