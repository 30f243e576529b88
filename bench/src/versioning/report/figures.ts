/** Numbers and tables as the report prints them. A figure that was not measured is an empty cell. */

export function figure(value: number | undefined, unit = ""): string {
  return value === undefined
    ? ""
    : `${Number(value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 6 })}${unit}`;
}

export function bytes(count: number | undefined): string {
  if (count === undefined) return "";
  const power = Math.min(3, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return figure(count / 1000 ** power, [" B", " kB", " MB", " GB"][power]);
}

export function table(header: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  return [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
