/** Queries on one table across several versions. Tables are matched by name. */
import type { RecordBatch } from "apache-arrow";
import type { Check } from "../engine/pace.js";
import { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import { compileAggregates } from "../expr/aggregates.js";
import { Binder } from "../expr/binder.js";
import type { Table } from "../schema/table.js";
import { VERSIONS_COLUMN } from "../schema/types.js";
import type { AggregateOptions, DifferenceOptions, JoinOptions, VersionAggregate, VersionScanOptions } from "./api.js";
import { prepareScan, recordBatches } from "./batches.js";
import type { Readable } from "./snapshot.js";

export interface NamedVersion {
  readonly name: string;
  readonly commit: string;
  readonly readable: Readable;
}

/** A view of the table in each version. One that lacks it reads as empty. */
export function viewsOf<const Versions extends readonly Readable[]>(
  versions: Versions,
  name: string,
): { table: Table; views: { [I in keyof Versions]: View } } {
  const holder = versions.find(({ tables }) => tables.find(name)) ?? (versions[0] as Readable);
  const table = holder.tables.get(name);
  const views = versions.map((version) => {
    const own = version.tables.find(name) ?? table;
    if (own.shape === table.shape) return version.view(own);
    const message = `table ${show(name)} has different columns in these versions, so its rows cannot be compared; scan each instead`;
    throw new CoppiceError("SCHEMA_MISMATCH", message);
  });
  return { table, views: views as { [I in keyof Versions]: View } };
}

export function difference(
  at: Readable,
  except: Readable,
  name: string,
  options: DifferenceOptions,
  check: Check,
): AsyncIterable<RecordBatch> {
  const { table, views } = viewsOf([at, except], name);
  const { request, columns } = prepareScan(table, options);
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
  const { table, views } = viewsOf([left, right], name);
  const { request, columns } = prepareScan(table, options);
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
  const { table, views } = viewsOf(
    versions.map(({ readable }) => readable),
    name,
  );
  const { request, columns } = prepareScan(table, options);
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
  const { table, views } = viewsOf(
    versions.map(({ readable }) => readable),
    name,
  );
  const binder = new Binder(table, options.params);
  const filter = binder.filter(options.where);
  const aggregates = compileAggregates(binder, options.select);
  const rows = aggregates.read(await View.aggregateAll(views, filter, aggregates.bytes, check));
  return rows.map((values, i) => {
    const { name: version, commit } = versions[i] as NamedVersion;
    return { version, commit, values };
  });
}
