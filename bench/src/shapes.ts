/** Variants of the narrow table that take away what suits a column store. */
import { type Column, type Dataset, mix, narrow } from "./datasets.js";

const LONG_TEXT_BYTES = 2000;

function withCells(dataset: Dataset, cells: Record<string, Column["cell"]>): Column[] {
  return dataset.columns.map((column) => ({ ...column, cell: cells[column.name] ?? column.cell }));
}

function shuffled(count: number): Int32Array {
  const ids = new Int32Array(count);
  for (let i = 0; i < count; i++) {
    const place = mix(i, 99) % (i + 1);
    [ids[i], ids[place]] = [ids[place] as number, i];
  }
  return ids;
}

export function awkwardShapes(rows: number): Dataset[] {
  const usual = narrow(rows);
  const order = shuffled(rows);
  const mostlyNull = usual.columns.map((column, salt): Column => {
    if (["id", "c0", "c1"].includes(column.name)) return column;
    return { ...column, cell: (id) => (mix(id, 10 + salt) % 10 === 0 ? column.cell(id) : null) };
  });
  const noise = Array.from({ length: 1 << 17 }, (_, i) => mix(i, 20).toString(36)).join(" ");
  const longText = (id: number): string =>
    noise.slice(mix(id, 21) % (noise.length - LONG_TEXT_BYTES)).slice(0, LONG_TEXT_BYTES);
  const [middle, half] = [rows >> 1, Math.ceil(rows / 200)];
  return [
    {
      ...usual,
      name: "text key",
      key: ["name"],
      columns: withCells(usual, { name: (id) => `customer/${String(id).padStart(10, "0")}` }),
    },
    { ...usual, name: "composite key", key: ["city", "id"], isUnsorted: true },
    { ...usual, name: "random order", idAt: (place) => order[place] as number, isUnsorted: true },
    { ...usual, name: "many NULLs", columns: mostlyNull },
    { ...narrow(Math.ceil(rows / 10)), name: "long text", columns: withCells(usual, { name: longText }) },
    {
      ...usual,
      name: "clustered change",
      changes: {
        main: { column: "c0", first: middle, end: middle + 2 * half },
        side: { column: "c1", first: middle + half, end: middle + 3 * half },
      },
    },
  ];
}
