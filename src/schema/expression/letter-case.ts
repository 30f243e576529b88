/** Unicode's one-to-one case mappings, taken from JavaScript so that the engine needs no tables of its own. */

const LAST_CASED_CODE_POINT = 0x1_ffff;
const tables = new Map<string, Uint8Array>();

/** Ascending pairs of 32-bit code points: from, to. */
export function caseTable(direction: "toLowerCase" | "toUpperCase"): Uint8Array {
  let table = tables.get(direction);
  if (!table) {
    const pairs: number[] = [];
    for (let point = 0; point <= LAST_CASED_CODE_POINT; point++) {
      const mapped = String.fromCodePoint(point)[direction]();
      const first = mapped.codePointAt(0) as number;
      // İ lowercases to i and a combining dot, so it maps to i. ß would uppercase to SS, so it is not mapped.
      if (first !== point && (direction === "toLowerCase" || [...mapped].length === 1)) pairs.push(point, first);
    }
    table = new Uint8Array(Uint32Array.from(pairs).buffer);
    tables.set(direction, table);
  }
  return table;
}
