import type { Commit, Repository } from "../../api/repository.js";
import type { Statement } from "../../api/sql.js";
import type { Fields } from "../../files/json-text.js";
import { addTo } from "../../util/objects.js";
import type { GlobalFlags, UserFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { type ColourFlags, type Colours, coloursFor } from "../output/colours.js";
import { CommitGraph } from "../output/commit-graph.js";
import { describeUsers, userColumns } from "../output/describe.js";
import { print, printLines } from "../output/print.js";
import { escapeControls, shortId, tell } from "../output/terminal.js";

export function log(
  flags: GlobalFlags & ColourFlags & UserFlags & { limit?: number; graph?: boolean; statements?: boolean },
  revision?: string,
): Promise<void> {
  const { format, graph, limit } = flags;
  return withRepository(flags, (repository) => {
    const commits = tellingOfGaps(repository.log(revision, { limit }));
    if (graph && (format ?? "table") === "table") return printLines(graphLines(repository, commits, coloursFor(flags)));
    const usual = ["id", "parents", "author", "date", "message"] as const;
    const columns = flags.committer ? [...usual, "committer" as const] : usual;
    const abridge = (commit: Commit): Fields => ({
      ...commit,
      id: shortId(commit.id),
      parents: commit.parents.map(shortId),
    });
    const optional = userColumns(flags);
    if (!flags.statements) return print(format, { columns, optional, items: commits, abridge });
    return print(format, {
      columns: [...columns, "statements"],
      optional,
      items: withStatements(repository, commits),
      abridge,
    });
  });
}

async function* tellingOfGaps(commits: AsyncIterable<Commit>): AsyncGenerator<Commit> {
  const cut: string[] = [];
  for await (const commit of commits) {
    if (commit.afterGap) cut.push(shortId(commit.id));
    yield commit;
  }
  const others = cut.length > 1 ? ` and ${cut.length - 1} more` : "";
  if (cut.length > 0) tell(`retention has dropped history before commit ${cut[0]}${others}`);
}

async function* withStatements(
  repository: Repository,
  commits: AsyncIterable<Commit>,
): AsyncGenerator<Commit & { statements: Statement[] }> {
  for await (const commit of commits) yield { ...commit, statements: await repository.statements(commit.id) };
}

async function* graphLines(
  repository: Repository,
  commits: AsyncIterable<Commit>,
  colours: Colours,
): AsyncGenerator<string> {
  const labels = new Map<string, string[]>();
  const tags = (await repository.tags()).map(({ name, commit }) => ({ name: `tag: ${name}`, commit }));
  for (const { name, commit } of [...(await repository.branches()), ...tags]) {
    addTo(labels, commit, name);
  }
  const graph = new CommitGraph();
  for await (const commit of commits) {
    const { id, author, date, message } = commit;
    // A lane to a dropped parent would never end.
    const parents = commit.afterGap ? await repository.heldCommits(commit.parents) : commit.parents;
    const { above, beside, below } = graph.add({ ...commit, parents });
    const parts = [
      beside,
      colours.yellow(shortId(id)),
      labels.has(id) && colours.green(escapeControls(`(${labels.get(id)?.join(", ")})`)),
      escapeControls(message.split("\n", 1)[0] as string),
      colours.dim(escapeControls(`— ${author}, ${date.slice(0, 10)}${describeUsers(commit)}`)),
    ];
    for (const line of [...above, parts.filter(Boolean).join(" "), ...below]) yield `${line}\n`;
  }
}
