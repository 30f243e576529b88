/** Queries on one table across several versions. */

import type { RecordBatch } from "apache-arrow";
import type {
  AggregateOptions,
  DifferenceOptions,
  JoinOptions,
  VersionAggregate,
  VersionScanOptions,
} from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import { View } from "../../engine/view.js";
import { CoppiceError, show } from "../../errors.js";
import { compileAggregates } from "../../schema/expression/aggregates.js";
import { Binder } from "../../schema/expression/binder.js";
import { type Row, VERSIONS_COLUMN } from "../../schema/types.js";
import { addTo } from "../../util/objects.js";
import type { Readable } from "../commits/snapshot.js";
import { prepareScan, recordBatches } from "./batches.js";
import { shareTable } from "./shared-columns.js";

export interface NamedVersion {
  readonly name: string;
  readonly commit: string;
  readonly readable: Readable;
}

export function difference(
  at: Readable,
  except: Readable,
  name: string,
  options: DifferenceOptions,
  check: Check,
): AsyncIterable<RecordBatch> {
  const { table, views, checkColumns, checkComparable, bind } = shareTable([at, except], name);
  if (options.by !== "key") checkComparable();
  checkColumns(options.columns);
  const { request, columns } = bind(() => prepareScan(table, options));
  const batches = views[0].difference(views[1], options.by === "key", request, check);
  return recordBatches(batches, ({ scanSchema }) => scanSchema(columns), options);
}

export function join(
  left: Readable,
  right: Readable,
  name: string,
  options: JoinOptions,
  check: Check,
): AsyncIterable<RecordBatch> {
  const { table, views, checkColumns, bind } = shareTable([left, right], name);
  checkColumns(options.columns);
  const { request, columns } = bind(() => prepareScan(table, options));
  return recordBatches(
    views[0].join(views[1], request, check),
    ({ joinSchema }) => joinSchema(table.schema, columns),
    options,
  );
}

export function scanVersions(
  versions: readonly NamedVersion[],
  name: string,
  options: VersionScanOptions,
  check: Check,
): AsyncIterable<RecordBatch> {
  const { table, views, checkColumns, checkComparable, bind } = shareTable(
    versions.map(({ readable }) => readable),
    name,
  );
  checkComparable();
  checkColumns(options.columns);
  const { request, columns } = bind(() => prepareScan(table, options));
  if (columns.some((column) => column.name === VERSIONS_COLUMN)) {
    const message = `table ${show(name)} has a column ${VERSIONS_COLUMN}, which this scan adds; leave it out of "columns"`;
    throw new CoppiceError("INVALID_ARGUMENT", message);
  }
  const { in: wanted = "any" } = options;
  const minHolders = wanted === "any" ? 1 : wanted === "all" ? versions.length : wanted;
  const names = versions.map((version) => version.name);
  return recordBatches(
    View.scanAll(views, minHolders, request, check),
    (schemas) => schemas.versionScanSchema(columns, names),
    options,
  );
}

export async function aggregateVersions(
  versions: readonly NamedVersion[],
  name: string,
  options: AggregateOptions,
  check: Check,
): Promise<VersionAggregate[]> {
  const { table, views, bind } = shareTable(
    versions.map(({ readable }) => readable),
    name,
  );
  const binder = new Binder(table, options.params);
  const [filter, aggregates] = bind(
    () => [binder.filter(options.where), compileAggregates(binder, options.select)] as const,
  );
  // Versions that store the table in different layouts cannot share a scan.
  const passes = new Map<string | undefined, number[]>();
  for (const [i, { readable }] of versions.entries()) {
    const storage = readable.tables.find(name)?.storage;
    addTo(passes, storage, i);
  }
  const results: VersionAggregate[] = new Array(versions.length);
  for (const places of passes.values()) {
    const ownViews = places.map((i) => views[i] as View);
    const rows = aggregates.read(await View.aggregateAll(ownViews, filter, aggregates.bytes, check));
    for (const [row, i] of places.entries()) {
      const { name: version, commit } = versions[i] as NamedVersion;
      results[i] = { version, commit, values: rows[row] as Row };
    }
  }
  return results;
}
