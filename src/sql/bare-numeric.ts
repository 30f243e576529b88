/**
 * Guards the casts to a bare NUMERIC in a write. NUMERIC without a precision has three decimal places, and would round
 * silently.
 */
import { unrounded } from "./process/macros.js";
import { type Token, tokenize } from "./tokens.js";

const TYPE_WORDS = new Set(["NUMERIC", "DECIMAL", "DEC"]);
const ROUNDING_CALLS = new Set(["ROUND", "ROUND_EVEN", "TRUNC", "FLOOR", "CEIL", "CEILING"]);
const OPENINGS: Readonly<Record<string, string>> = { ")": "(", "]": "[", "}": "{", END: "CASE" };
/** A bracket after one of these starts an operand. After any other word it belongs to a call or a subscript. */
const KEYWORDS = new Set(
  "SELECT DISTINCT ALL FROM WHERE HAVING QUALIFY ON BY LIMIT OFFSET AND OR NOT IN LIKE ILIKE BETWEEN CASE WHEN THEN ELSE".split(
    " ",
  ),
);
/** The words that join a call to the clause after it. */
const CALL_CLAUSES = new Set(["OVER", "FILTER"]);
const WHY = " by a cast to NUMERIC without a precision; give it one, as in NUMERIC(38,10)";
/** Stands for an operand in the SQL that wraps it. No statement holds this character. */
const OPERAND = "\0";

/** A cast, by the places of its tokens. */
interface BareCast {
  readonly first: number;
  readonly last: number;
  readonly operand: readonly [first: number, last: number];
  readonly type: number;
}

/** What a cast is for: a value that may be stored, a filter on rows, or a clause that comes after the select list. */
type Role = "value" | "filter" | "later";

const CLAUSE_ROLES: Readonly<Record<string, Role>> = {
  WHERE: "filter",
  ON: "filter",
  "GROUP BY": "later",
  HAVING: "later",
  QUALIFY: "later",
  "ORDER BY": "later",
};
const SET_OPERATORS = new Set(["UNION", "EXCEPT", "INTERSECT"]);
const JOIN_CONDITION_ENDS = new Set(["JOIN", "USING", ","]);

/** The whole statement, or a pair of parentheses in it. */
interface Scope {
  /** The role of the clause that holds the parentheses. */
  readonly outer: Role;
  /** The keyword of the current clause. It is undefined in parentheses that hold no query. */
  clause: string | undefined;
}

function clauseAfter(clause: string | undefined, keyword: string): string | undefined {
  if (keyword === "SELECT" || keyword === "SET" || SET_OPERATORS.has(keyword)) return "SELECT";
  if (clause === "ON" && JOIN_CONDITION_ENDS.has(keyword)) return "FROM";
  // An aggregate's ORDER BY can supply its value, as in WITHIN GROUP.
  if (keyword === "ORDER BY" && clause === undefined) return undefined;
  return Object.hasOwn(CLAUSE_ROLES, keyword) ? keyword : clause;
}

class Casts {
  readonly tokens: readonly Token[];

  constructor(sql: string) {
    this.tokens = tokenize(sql);
  }

  /** In upper case. Strings and quoted names keep their quotes, so they equal no keyword. */
  at(place: number): string {
    return this.tokens[place]?.text.toUpperCase() ?? "";
  }

  /**
   * The casts whose results the statement may store. Those that only filter, join or sort rows are left out. After GROUP BY
   * or UNION, DuckDB matches later clauses against the select list, so there they are treated as the select list is.
   */
  bare(): BareCast[] {
    const found = [...this.#withRoles()];
    const isMatched = this.tokens.some((_, i) => this.#keywordAt(i) === "GROUP BY" || SET_OPERATORS.has(this.at(i)));
    const guardsLater = isMatched && found.some(({ role }) => role === "value");
    return found.flatMap(({ cast, role }) => (role === "value" || (role === "later" && guardsLater) ? cast : []));
  }

  *#withRoles(): Generator<{ cast: BareCast; role: Role }> {
    const enclosing: Scope[] = [];
    let scope: Scope = { outer: "value", clause: undefined };
    for (let i = 0; i < this.tokens.length; i++) {
      const keyword = this.#keywordAt(i);
      const role = scope.outer === "filter" ? "filter" : (CLAUSE_ROLES[scope.clause ?? ""] ?? scope.outer);
      if (keyword === "(") {
        enclosing.push(scope);
        scope = { outer: role, clause: undefined };
      } else if (keyword === ")") scope = enclosing.pop() ?? scope;
      else scope.clause = clauseAfter(scope.clause, keyword);
      const cast = TYPE_WORDS.has(this.at(i)) && this.at(i + 1) !== "(" && this.#castTo(i);
      if (cast) yield { cast, role };
    }
  }

  /** The token, with its BY if it has one. It is empty for a word that is used as a name, and for the ON of DISTINCT ON. */
  #keywordAt(place: number): string {
    const [before, text] = [this.at(place - 1), this.at(place)];
    const isName = this.tokens[place]?.kind === "word" && (before === "." || (before === "AS" && text !== "SELECT"));
    if (isName || (before === "DISTINCT" && text === "ON")) return "";
    return this.at(place + 1) === "BY" ? `${text} BY` : text;
  }

  #castTo(type: number): BareCast | undefined {
    if (this.at(type - 1) === "::") {
      const first = this.#operandEndingAt(type - 2);
      return { first, last: type, operand: [first, type - 2], type };
    }
    if (this.tokens[type + 1]?.kind === "string")
      return { first: type, last: type + 1, operand: [type + 1, type + 1], type };
    const last = this.at(type + 1) === "[" ? type + 3 : type + 1;
    if (this.at(type - 1) !== "AS" || this.at(last) !== ")") return undefined;
    const opening = this.#openingOf(last);
    const isCast = ["CAST", "TRY_CAST"].includes(this.at(opening - 1));
    return isCast ? { first: opening - 1, last, operand: [opening + 1, type - 2], type } : undefined;
  }

  #openingOf(closing: number): number {
    const [open, close] = [OPENINGS[this.at(closing)], this.at(closing)];
    for (let [i, depth] = [closing, 0]; i >= 0; i--) {
      depth += Number(this.at(i) === close) - Number(this.at(i) === open);
      if (depth === 0) return i;
    }
    return closing;
  }

  /** The first token of what a `::` applies to. It binds more tightly than any other operator. */
  #operandEndingAt(last: number): number {
    const first = Object.hasOwn(OPENINGS, this.at(last)) ? this.#openingOf(last) : last;
    const [opening, before, kind] = [this.at(first), this.at(first - 1), this.tokens[first - 1]?.kind];
    if ([".", "::"].includes(before) || CALL_CLAUSES.has(before)) return this.#operandEndingAt(first - 2);
    if (before === "#") return first - 1;
    if (before === "GROUP" && this.at(first - 2) === "WITHIN") return this.#operandEndingAt(first - 3);
    const isName = kind === "name" || (kind === "word" && !KEYWORDS.has(before));
    const continues =
      opening === "["
        ? isName || [")", "]"].includes(before)
        : opening === "(" || this.tokens[first]?.kind === "string"
          ? isName
          : before === "DOUBLE";
    return continues ? this.#operandEndingAt(first - 1) : first;
  }
}

/**
 * Rewrites each cast to a bare NUMERIC so that it fails instead of rounding. As the argument of `round` or a similar
 * function, the cast keeps 18 decimal places instead, because there the user has said how to round. With `mayFail`
 * false, only that second change is made.
 */
export function guardBareCasts(sql: string, { mayFail = true } = {}): string {
  if (!/numeric|dec/i.test(sql)) return sql;
  const casts = new Casts(sql);
  const texts = new Map<number, string>();
  const textAt = (place: number): string => texts.get(place) ?? (casts.tokens[place] as Token).text;
  for (const { first, last, operand, type } of casts.bare()) {
    if (operand[0] < 0) continue;
    const isRounded =
      casts.at(first - 1) === "(" && ROUNDING_CALLS.has(casts.at(first - 2)) && [",", ")"].includes(casts.at(last + 1));
    if (!isRounded && !mayFail) continue;
    // Through text, so that the float 2.675 is that decimal, and not 2.67499….
    const wrapped = isRounded
      ? `CAST(${OPERAND} AS VARCHAR)`
      : casts.at(type + 1) === "["
        ? `list_transform(${OPERAND}, lambda item: ${unrounded("item", WHY)})`
        : unrounded(OPERAND, WHY);
    const [opening, closing] = wrapped.split(OPERAND);
    const typeText = isRounded ? "DECIMAL(38,18)" : textAt(type);
    const isLiteral = type === first;
    texts.set(type, isLiteral ? "" : typeText);
    texts.set(operand[0], ` ${opening}${textAt(operand[0])}`);
    texts.set(operand[1], `${textAt(operand[1])}${closing}${isLiteral ? `::${typeText}` : ""}`);
  }
  let [guarded, copied] = ["", 0];
  for (const [place, text] of [...texts].sort(([a], [b]) => a - b)) {
    const { start, end } = casts.tokens[place] as Token;
    guarded += sql.slice(copied, start) + text;
    copied = end;
  }
  return guarded + sql.slice(copied);
}
