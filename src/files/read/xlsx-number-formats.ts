/** Tells from a cell's number format whether its number counts days. Nothing else in a workbook says so. */

/** `time` shows a time of day without a date. `duration` shows hours beyond 24, as `[h]:mm` does. */
export type NumberKind = "number" | "date" | "time" | "duration";

/** A format may have conditions, so the kind can depend on the number. */
export type NumberFormat = (value: number) => NumberKind;

/** The built-in formats that count days, as ranges of ids. Those from 27 on, but for 45 to 47, are East Asian and Thai. */
const BUILT_IN: readonly (readonly [first: number, last: number, kind: NumberKind])[] = [
  [14, 17, "date"],
  [18, 21, "time"],
  [22, 22, "date"],
  [27, 31, "date"],
  [32, 33, "time"],
  [34, 36, "date"],
  [45, 45, "time"],
  [46, 46, "duration"],
  [47, 47, "time"],
  [50, 58, "date"],
  [71, 74, "date"],
  [75, 76, "time"],
  [77, 77, "date"],
  [78, 78, "time"],
  [79, 79, "duration"],
  [80, 80, "time"],
  [81, 81, "date"],
];

/** Quoted text, an escaped character, and the character after `_` (a gap of its width) or `*` (a fill). */
const LITERAL = /"[^"]*"?|[\\_*!]./;
const BRACKETS = /\[[^\]]*\]/;
const LITERAL_OR_BRACKETS = new RegExp(`${LITERAL.source}|${BRACKETS.source}`, "gs");
const ELAPSED = /^\[(?:h+|m+|s+)\]$/i;
const CONDITION = /\[(<=|>=|<>|<|>|=)\s*([-+.\de]+)\]/;

function kindOf(section: string): NumberKind {
  const codes = section.replace(CONDITION, "").replace(/am\/pm|a\/p/g, "h");
  if (codes.includes("[")) return "duration";
  if (codes.includes("yy")) return "date";
  // Beside a digit placeholder, letters are a unit or a currency that was left unquoted, as in `0.00 DM`.
  if (/[0#?@]|general|standard/.test(codes.replace(/s[.,]0+/, "s"))) return "number";
  if (/[yd]|mmm|aaa|g+e/.test(codes)) return "date";
  if (/[hs]/.test(codes)) return "time";
  return codes.includes("m") ? "date" : "number";
}

function meets(value: number, [, operator = "", operand]: RegExpExecArray): boolean {
  const limit = Number(operand);
  return operator.includes(value < limit ? "<" : value > limit ? ">" : "=");
}

export function customFormat(code: string): NumberFormat {
  const sections = code
    .replace(LITERAL_OR_BRACKETS, (found) => {
      const isKept = found.startsWith("[") && (ELAPSED.test(found) || CONDITION.test(found));
      return isKept ? found : "";
    })
    .toLowerCase()
    .split(";")
    .map((section) => ({ kind: kindOf(section), condition: CONDITION.exec(section) }));
  // Without conditions, the later sections only change how zero and negative numbers look.
  return (value) => sections.find(({ condition }) => !condition || meets(value, condition))?.kind ?? "number";
}

export function builtInFormat(id: number): NumberFormat {
  const kind = BUILT_IN.find(([first, last]) => id >= first && id <= last)?.[2] ?? "number";
  return () => kind;
}
