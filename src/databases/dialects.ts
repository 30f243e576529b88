/** Where one query has different meanings in DuckDB and in PostgreSQL or SQLite. */
import { tokenize } from "../sql/tokens.js";

function withSlashes(sql: string, slashes: string): string {
  let [result, copied] = ["", 0];
  for (const { text, start, end } of tokenize(sql)) {
    if (text !== "/" && text !== "//") continue;
    if (start > copied || copied === 0) result += sql.slice(copied, start) + slashes;
    copied = end;
  }
  return result + sql.slice(copied);
}

/** DuckDB's `//` drops the remainder of integers alone, as the others' `/` does. */
export const withWholeDivision = (sql: string): string => withSlashes(sql, "//");

export const withPlainDivision = (sql: string): string => withSlashes(sql, "/");

/** DuckDB's `~` must match all of a text, its LIKE minds case unlike SQLite's, and its NULL always sorts last. */
export function mayMeanOtherRows(sql: string): boolean {
  const words = tokenize(sql).map(({ text }) => text.toUpperCase());
  const hasPattern = /(?<!~ ?)~(?! ?~)/.test(words.filter((word) => !/^["']/.test(word)).join(" "));
  return (
    hasPattern ||
    words.includes("LIKE") ||
    (words.includes("ORDER") && words.some((word) => ["LIMIT", "OVER", "FETCH"].includes(word)))
  );
}
