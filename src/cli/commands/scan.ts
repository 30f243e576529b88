import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import { sharedSchemaAt } from "../../api/operations/result-schemas.js";
import type {
  DifferenceOptions,
  KeyRange,
  PartOptions,
  Repository,
  Revision,
  VersionScanOptions,
} from "../../api/repository.js";
import { jsonColumnsOf } from "../../files/json-text.js";
import { parseKey } from "../../files/key-text.js";
import { columnsOf, rulesOf } from "../../schema/constraints.js";
import { withoutRowId } from "../../schema/row-id.js";
import { type TableSchema, VERSIONS_COLUMN } from "../../schema/types.js";
import { UsageError } from "../exit-status.js";
import { namesSeveralVersions, type QueryFlags, queryOptions, type VersionFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { print } from "../output/print.js";
import { printBatches } from "../output/print-batches.js";

const BOUNDS = ["gt", "gte", "lt", "lte"] as const;

interface ScanFlags extends QueryFlags, VersionFlags, PartOptions, Partial<Record<keyof KeyRange, string[]>> {
  ordered?: boolean;
  index?: string;
  in?: VersionScanOptions["in"];
  except?: Revision;
  by?: DifferenceOptions["by"];
}

export function scan(flags: ScanFlags, name: string): Promise<void> {
  const { except } = flags;
  // With --in, a script gets the same fields however many versions it lists.
  const several = namesSeveralVersions(flags) || flags.in !== undefined;
  if (several && !flags.at && !flags.heads) throw new UsageError("--in needs versions; give --at for each, or --heads");
  if (several && except !== undefined) throw new UsageError("--except compares two versions; give --at once");
  if (flags.by && except === undefined) throw new UsageError("--by needs --except");
  if ((several || except !== undefined) && isOrdered(flags)) {
    throw new UsageError("--ordered and key bounds read one version; with several, filter by --where");
  }
  if (flags.part && (several || except !== undefined || isOrdered(flags)))
    throw new UsageError(
      "--part splits a scan of one version, in no order; leave out --heads, a second --at, --except, --ordered and key bounds",
    );
  return withRepository(flags, (repository) => {
    if (except !== undefined) return printDifference(repository, name, except, flags);
    return (several ? printVersions : printVersion)(repository, name, flags);
  });
}

async function printVersion(repository: Repository, name: string, flags: ScanFlags): Promise<void> {
  // The header and the rows must come from one commit, though the branch may move.
  const { id: at } = await repository.resolve(flags.at?.[0]);
  if (flags.part && !at.startsWith(flags.at?.[0]?.toLowerCase() ?? DEFAULT_BRANCH))
    throw new UsageError(`all parts must be of one commit, and a branch may move; give each reader --at ${at}`);
  const table = await repository.table(name, { at });
  await print(flags.format, {
    columns: flags.columns ?? columnNames(table),
    holdingJson: jsonColumnsOf(table.columns),
    items: repository.rows(name, {
      ...queryOptions(flags),
      at,
      range: keyRange(table, flags),
      index: flags.index,
      part: flags.part,
    }),
  });
}

function printDifference(repository: Repository, name: string, except: Revision, flags: ScanFlags): Promise<void> {
  const at = flags.at?.[0] ?? DEFAULT_BRANCH;
  const batches = repository.difference(name, { ...queryOptions(flags), at, except, by: flags.by });
  return printBatches(
    flags.format,
    batches,
    async () => flags.columns ?? columnNames(await sharedSchemaAt(repository, name, [at, except])),
  );
}

function printVersions(repository: Repository, name: string, flags: ScanFlags): Promise<void> {
  const { at, heads } = flags;
  const batches = repository.scanVersions(name, { ...queryOptions(flags), at, heads, in: flags.in });
  return printBatches(flags.format, batches, async () => {
    const revisions = at ?? (await repository.branches()).map(({ commit }) => commit);
    return [...(flags.columns ?? columnNames(await sharedSchemaAt(repository, name, revisions))), VERSIONS_COLUMN];
  });
}

function columnNames(table: TableSchema): string[] {
  return withoutRowId(table).columns.map((column) => column.name);
}

function isOrdered(flags: ScanFlags): boolean {
  return flags.ordered || flags.index !== undefined || BOUNDS.some((bound) => flags[bound]);
}

function keyRange(table: TableSchema, flags: ScanFlags): KeyRange | undefined {
  const range: KeyRange = {};
  const index = rulesOf(table).find(({ name }) => name === flags.index);
  const key = index ? columnsOf(index) : table.key;
  for (const bound of BOUNDS) {
    const texts = flags[bound];
    if (texts) range[bound] = parseKey({ ...table, key }, texts, { prefix: true });
  }
  return isOrdered(flags) ? range : undefined;
}
