// A merge worked out from the manual alone, on whole copies of one table whose schema changes. It shares no code with
// the product. A table is { name, columns: [{ ids, name, type, nullable, default, merge }], rows: Map of id → object }.
import { ancestors, bestCommonAncestors } from "./model.js";

/** In a virtual base: a field, or a whole row, on which the bases conflict. It equals nothing. */
const UNKNOWN = Symbol("unknown");
const ATTRIBUTES = ["name", "type", "nullable", "default", "merge"];
/** Thrown for the corners that the oracle leaves to the scenario tests. */
export class BeyondOracle extends Error {}

/** Undefined if the value does not fit. The numbers in these tests are small. */
export function convert(value, from, to) {
  if (value === null || value === UNKNOWN || from === to) return value;
  if (to === "text") return String(value);
  const number = /^-?\d/.test(String(value)) ? Number(value) : undefined;
  if (number === undefined || to === "float64") return number;
  if (to.startsWith("decimal")) return number.toFixed(2);
  if (!Number.isInteger(number)) return undefined;
  return to === "int64" ? BigInt(number) : number;
}

const attributeOf = (column, name) =>
  name === "default" && column.default !== null ? `${column.default}` : column[name];
const isUnconvertible = (cell) => typeof cell === "object" && cell !== null;
const same = (a, b) =>
  a !== UNKNOWN &&
  (isUnconvertible(a) && isUnconvertible(b) ? Object.is(a.unconvertible, b.unconvertible) : Object.is(a, b));
export const areRelated = (a, b) => a.ids.some((id) => b.ids.includes(id));

/** Each column's forms in the given tables: by id, and then by name among the lines that each of `rounds` allows. */
export function lineUp(tables, ...rounds) {
  let lines = tables.flatMap((table, i) => table.columns.map((column) => Object.assign([], { [i]: column })));
  const join = (belongTogether) => {
    const joined = [];
    for (const line of lines) {
      const partners = joined.filter((other) => belongTogether(other, line));
      const free = partners.filter((other) => line.every((_, i) => !other[i]));
      if (free.length > 1) throw new BeyondOracle();
      if (free.length === 1) Object.assign(free[0], line);
      else joined.push(line);
    }
    lines = joined;
  };
  join((a, b) => a.some((x) => b.some((y) => x.ids[0] === y.ids[0])));
  join((a, b) => a.some((x) => b.some((y) => areRelated(x, y))));
  for (const mayGoByName of rounds)
    join((a, b) => [a, b].every(mayGoByName) && a.find(Boolean).name === b.find(Boolean).name);
  return lines;
}

function hasEdited(base, table, [original, own]) {
  return [...base.rows].some(([id, row]) => {
    if (row === UNKNOWN || row[original.name] === UNKNOWN) return true;
    const later = table.rows.get(id);
    return later && !same(convert(row[original.name], original.type, own.type), later[own.name]);
  });
}

/** The merged column, or undefined. `dispute` is called for a schema conflict, and gives the index of the winner. */
function mergeColumn(tables, line, dispute, isForeign) {
  const [base, ours, theirs] = line;
  const kept = ours ?? theirs;
  if (!kept || !(base || (ours && theirs))) return kept;
  if (!ours || !theirs) {
    const isChanged = ATTRIBUTES.some((name) => attributeOf(base, name) !== attributeOf(kept, name));
    const table = tables[ours ? 1 : 2];
    const isUnknown = [...table.rows.values()].some((row) => row === UNKNOWN || row[kept.name] === UNKNOWN);
    const isNewValue = ([id, row]) => !tables[0].rows.has(id) && !same(row[kept.name], kept.default);
    const wouldLoseValues = theirs && isForeign?.(base) && [...table.rows].some(isNewValue);
    return isChanged || isUnknown || wouldLoseValues || hasEdited(tables[0], table, [base, kept])
      ? line[dispute()]
      : undefined;
  }
  let winner;
  const merged = { ids: [...new Set([...ours.ids, ...theirs.ids])] };
  for (const name of ATTRIBUTES) {
    const [original, a, b] = [base, ours, theirs].map((column) => column && attributeOf(column, name));
    if (a !== b && original !== a && original !== b) winner ??= dispute();
    merged[name] = a === b || original === b ? a : original === a ? b : [null, a, b][winner];
  }
  // A default that a change of type has only respelt is spelt as the winning type's side has it.
  const heirs = [ours, theirs].filter((own) => base && same(convert(base.default, base.type, own.type), own.default));
  const heir =
    heirs.some((own) => attributeOf(own, "default") === merged.default) &&
    heirs.find(({ type }) => type === merged.type);
  merged.default = heir ? heir.default : convert(merged.default, "text", merged.type);
  if (merged.default === undefined || (merged.merge === "add" && merged.type === "text")) throw new BeyondOracle();
  return merged;
}

/** A side has not edited a field that is just what its own changes of schema made of the base's row. */
function discountSchemaChanges(columns, given, sides) {
  for (const [i, { column, line }] of columns.entries()) {
    if (!sides[0] || sides[0][i] === UNKNOWN) continue;
    const original = (own) => (line[0] ? convert(given[0][line[0].name], line[0].type, own.type) : own.default);
    const unedited = [1, 2].filter(
      (side) => line[side] && given[side] && same(original(line[side]), given[side][line[side].name]),
    );
    for (const side of unedited) sides[side][i] = sides[0][i];
    const hasLostDefault = (own) => !same(convert(own.default, own.type, column.type), column.default);
    if (!line[0] && unedited.length === 0 && line.some(hasLostDefault)) sides[0][i] = UNKNOWN;
  }
}

function byRule({ merge, type }, base, ours, theirs) {
  const cells = merge === "add" ? [base, ours, theirs] : [ours, theirs];
  if (merge === "conflict" || cells.some((cell) => cell == null || cell === UNKNOWN || isUnconvertible(cell)))
    return undefined;
  if (merge === "add") return convert(Number(ours) + Number(theirs) - Number(base), "number", type);
  const isLess = type === "text" ? ours < theirs : Number(ours) < Number(theirs);
  return isLess === (merge === "min") ? ours : theirs;
}

/** A row as cells in the merged columns, or undefined. A side that lacks a column follows the base, or the other side. */
function cellsOf(columns, rows, side) {
  const read = ({ line, column }, from) => {
    const value = rows[from][line[from].name];
    const converted = convert(value, line[from].type, column.type);
    return converted === undefined ? { unconvertible: value } : converted;
  };
  const cell = (merged, from) => {
    if (rows[from] === UNKNOWN) return UNKNOWN;
    if (merged.line[from]) return read(merged, from);
    if (from === 0) return merged.column.default;
    if (rows[0] && cell(merged, 0) !== UNKNOWN) return cell(merged, 0);
    return rows[3 - from] ? cell(merged, 3 - from) : merged.column.default;
  };
  return rows[side] && columns.map((merged) => cell(merged, side));
}

/** The row's cells, with undefined where they are in dispute, and the kind of conflict that this would be. */
function mergeCells(columns, [base, ours, theirs], isRowUnknown, maySum) {
  const kept = ours ?? theirs;
  if (!kept) return {};
  if (!ours || !theirs) {
    if (!base) return { cells: kept };
    const changed = columns.filter((_, i) => !same(base[i], kept[i]));
    return changed.length > 0 || isRowUnknown ? { cells: kept, kind: "delete", changed } : {};
  }
  const cells = columns.map(({ column, line }, i) => {
    const isKnown = base && base[i] !== UNKNOWN;
    const counts =
      column.merge === "add" && line[1] && line[2] && ours[i] !== null && (isKnown || Number(ours[i]) !== 0);
    if ((same(ours[i], theirs[i]) && !counts) || (base && same(base[i], theirs[i]))) return ours[i];
    if (base && same(base[i], ours[i])) return theirs[i];
    return (base && !isKnown) || (column.merge === "add" && !maySum(ours[i], theirs[i]))
      ? undefined
      : byRule(column, base?.[i], ours[i], theirs[i]);
  });
  return { cells, kind: cells.includes(undefined) ? (base ? "field" : "insert") : undefined };
}

function mergeRows(tables, columns, winner, conflicts, maySum) {
  const rows = new Map();
  const isVirtual = winner === "virtual";
  const isBad = (cell, i) =>
    cell === undefined || isUnconvertible(cell) || (cell === null && !columns[i].column.nullable && !isVirtual);
  for (const id of [...new Set(tables.flatMap((table) => [...table.rows.keys()]))].sort((a, b) => a - b)) {
    const given = tables.map((table) => table.rows.get(id));
    const sides = [0, 1, 2].map((side) => cellsOf(columns, given, side));
    discountSchemaChanges(columns, given, sides);
    let { cells, kind, changed } = mergeCells(columns, sides, given[0] === UNKNOWN, maySum);
    if (isVirtual && (kind === "delete" || given[1] === UNKNOWN)) {
      rows.set(id, UNKNOWN);
      continue;
    }
    if (isVirtual) {
      cells = cells?.map((cell, i) => (isBad(cell, i) || sides[1]?.[i] === UNKNOWN ? UNKNOWN : cell));
    } else if (kind || cells?.some(isBad)) {
      const fields = (changed ?? columns.filter((_, i) => isBad(cells[i], i))).map(({ column }) => column.name);
      const isWhole = !sides[1] || !sides[2];
      cells = sides[winner]?.map((cell, i) => (isWhole || isBad(cells[i], i) ? cell : cells[i]));
      conflicts.push({
        kind: kind ?? "constraint",
        id,
        fields: fields.sort(),
        isOpen: !winner || Boolean(cells?.some(isBad)),
      });
    }
    if (cells)
      rows.set(id, Object.fromEntries([["id", id], ...columns.map(({ column }, i) => [column.name, cells[i]])]));
  }
  return rows;
}

/**
 * `winner` is 1 for ours, 2 for theirs, "virtual", or undefined. While a schema conflict is open there are no rows.
 * A cherry-pick or a revert gives `isForeign`, which tells the columns that ours and the base have not inherited.
 */
export function mergeTables(tables, winner, { maySum, isForeign }) {
  let schemaConflicts = 0;
  const dispute = () => {
    if (winner === "virtual") throw new BeyondOracle();
    schemaConflicts++;
    return winner ?? 1;
  };
  const [original, a, b] = tables.map(({ name }) => name);
  const name = a === b || original === b ? a : original === a ? b : tables[dispute()].name;
  const columns = lineUp(
    tables,
    ([base, ours]) => Boolean(base) !== Boolean(ours) && isForeign?.(base ?? ours),
    (line) => !line[0],
  )
    .map((line) => ({ line, column: mergeColumn(tables, line, dispute, isForeign) }))
    .filter(({ column }) => column);
  if (schemaConflicts > 0 && !winner) return { schemaConflicts, conflicts: [] };
  const ids = columns.flatMap(({ column }) => column.ids);
  const names = new Set(columns.map(({ column }) => column.name));
  if (names.size < columns.length || new Set(ids).size < ids.length) throw new BeyondOracle();
  const conflicts = [];
  const rows = mergeRows(tables, columns, winner, conflicts, maySum);
  return { schemaConflicts, conflicts, table: { name, columns: columns.map(({ column }) => column), rows } };
}

export const unlessEqual = (ours, theirs) => !same(ours, theirs);

/** Whether a merge of these commits may add up both sides' changes to a counter. */
export function maySumBetween(ours, theirs) {
  const bases = bestCommonAncestors(ours, theirs);
  const hasChosen = (side, other) =>
    [...ancestors(side)].some(
      (commit) => commit.isChosen && !ancestors(other).has(commit) && bases.some(({ age }) => age < commit.age),
    );
  if (!hasChosen(ours, theirs) || !hasChosen(theirs, ours)) return () => true;
  return bases.length > 1 ? () => false : unlessEqual;
}

/** The table of the one base, or of several merged, oldest first. Commits are { parents, table, age, isChosen }. */
export function baseOf(ours, theirs) {
  const [first, ...others] = bestCommonAncestors(ours, theirs).sort((a, b) => a.age - b.age);
  const joined = (merged, next) => ({
    parents: [merged, next],
    table: mergeTables([baseOf(merged, next), merged.table, next.table], "virtual", {
      maySum: maySumBetween(merged, next),
    }).table,
  });
  return others.reduce(joined, first).table;
}
