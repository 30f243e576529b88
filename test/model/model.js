// The plainest possible repository: every commit holds a full copy of every table, as maps of rows by key.

/** In a virtual base: a field on which the bases conflict, and the mark of a row that may not be there at all. */
const UNKNOWN = Symbol("unknown");
const same = (a, b) => a !== UNKNOWN && Object.is(a, b);
const changedFields = (a, b) => Object.keys(a).filter((field) => !same(a[field], b[field]));
export const sameRow = (a, b) => (a && b ? changedFields(a, b).length === 0 : a === b);

function compareValues(a, b) {
  return typeof a === "string" ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : Number(a > b) - Number(a < b);
}

export class ModelTable {
  constructor(definition, rows = []) {
    this.definition = definition;
    this.rows = new Map(rows);
  }

  copy() {
    return new ModelTable(this.definition, this.rows);
  }

  keyOf(row) {
    return Object.fromEntries(this.definition.key.map((name) => [name, row[name]]));
  }

  idOf(row) {
    return JSON.stringify(this.definition.key.map((name) => String(row[name])));
  }

  compare(a, b) {
    return this.definition.key.map((name) => compareValues(a[name], b[name])).find((order) => order !== 0) ?? 0;
  }

  sorted(rows = this.rows.values()) {
    return [...rows].sort((a, b) => this.compare(a, b));
  }

  /** Returns an error code and changes nothing, or returns the counts. */
  write(mode, given) {
    const next = mode === "replace" ? new Map() : new Map(this.rows);
    const seen = new Set();
    for (const row of given) {
      const id = this.idOf(row);
      const old = this.rows.get(id);
      if (mode === "delete") {
        next.delete(id);
        continue;
      }
      if (seen.has(id) || (old && mode === "insert")) return "DUPLICATE_KEY";
      if (!old && mode === "update") return "UNKNOWN_KEY";
      seen.add(id);
      const blank = Object.fromEntries(this.definition.columns.map(({ name }) => [name, null]));
      next.set(id, { ...(mode === "update" ? old : blank), ...row });
    }
    const before = this.copy();
    this.rows = next;
    return countOps(before.diffTo(this));
  }

  /** The rows that each of `tables` has for every key in any of them, in key order. */
  #aligned(...tables) {
    const any = new Map(tables.flatMap((table) => [...table.rows]));
    return this.sorted(any.values()).map((row) => [
      this.keyOf(row),
      ...tables.map((table) => table.rows.get(this.idOf(row)) ?? null),
    ]);
  }

  diffTo(other) {
    return this.#aligned(this, other)
      .filter(([, before, after]) => !sameRow(before, after))
      .map(([key, before, after]) => ({
        op: before && after ? "modified" : after ? "added" : "removed",
        key,
        before,
        after,
        fields: before && after ? changedFields(before, after) : [],
      }));
  }

  merge(baseTable, theirTable, { prefer, by }) {
    const merged = new ModelTable(this.definition);
    const conflicts = [];
    for (const [key, base, ours, theirs] of this.#aligned(baseTable, this, theirTable)) {
      const { row, kind, fields } = mergeRow(base, ours, theirs, prefer, by);
      if (row) merged.rows.set(this.idOf(row), row);
      if (kind) conflicts.push({ kind, key, fields, base: knownPart(base), ours, theirs });
    }
    return { merged, conflicts };
  }

  /** This and another base, as one virtual base. */
  mergeBases(baseTable, other) {
    const merged = new ModelTable(this.definition);
    const blank = Object.fromEntries(this.definition.columns.map(({ name }) => [name, null]));
    for (const [key, base, ours, theirs] of this.#aligned(baseTable, this, other)) {
      const { row, kind, fields = [] } = mergeRow(base, ours, theirs, "ours", "field");
      const isGone = kind === "delete" || ours?.[UNKNOWN];
      const unknown = isGone
        ? this.definition.columns.map(({ name }) => name).filter((name) => !(name in key))
        : fields;
      const marks = Object.fromEntries(unknown.map((field) => [field, UNKNOWN]));
      if (row || isGone)
        merged.rows.set(this.idOf(key), { ...blank, ...key, ...row, ...marks, ...(isGone && { [UNKNOWN]: true }) });
    }
    return merged;
  }
}

function knownPart(row) {
  return row && !row[UNKNOWN] ? Object.fromEntries(Object.entries(row).filter(([, value]) => value !== UNKNOWN)) : null;
}

function mergeRow(base, ours, theirs, prefer, by) {
  if (sameRow(ours, theirs) || sameRow(base, theirs)) return { row: ours };
  if (sameRow(base, ours)) return { row: theirs };
  const winner = prefer === "theirs" ? theirs : ours;
  if (!base) return { row: winner, kind: "insert", fields: changedFields(ours, theirs) };
  if (!ours || !theirs) return { row: winner, kind: "delete", fields: changedFields(base, ours ?? theirs) };
  if (by === "row") return { row: winner, kind: "field", fields: changedFields(ours, theirs) };
  const row = { ...ours };
  const fields = [];
  for (const field of changedFields(ours, theirs)) {
    if (same(base[field], ours[field])) {
      row[field] = theirs[field];
    } else if (!same(base[field], theirs[field])) {
      row[field] = winner[field];
      fields.push(field);
    }
  }
  return { row, fields, kind: fields.length > 0 ? "field" : undefined };
}

export function countOps(diff) {
  const count = (op) => diff.filter((change) => change.op === op).length;
  return { added: count("added"), modified: count("modified"), removed: count("removed") };
}

export function ancestors(commit, found = new Set()) {
  if (!found.has(commit)) {
    found.add(commit);
    for (const parent of commit.parents) ancestors(parent, found);
  }
  return found;
}

export function bestCommonAncestors(a, b) {
  const ofB = ancestors(b);
  const common = [...ancestors(a)].filter((commit) => ofB.has(commit));
  return common.filter((commit) => !common.some((other) => other !== commit && ancestors(other).has(commit)));
}
