// Reads the real datasets.

/** Objects by header name. Written apart from the importer and its library, so that it can judge them. */
export function parseTable(text, delimiter) {
  const lines = [[]];
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${delimiter}\\n]*))(${delimiter}|\\n)`, "gy");
  for (const [, quoted, plain, end] of text.replace(/\n?$/, "\n").matchAll(cell)) {
    lines.at(-1).push(quoted?.replaceAll('""', '"') ?? (plain || null));
    if (end === "\n") lines.push([]);
  }
  const [header, ...rows] = lines.slice(0, -1);
  return rows.map((cells) => Object.fromEntries(header.map((name, i) => [name, cells[i]])));
}
