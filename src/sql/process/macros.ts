/** The macros through which a write's values pass, so that none is altered silently. Every SQL process defines them. */

import { quoteText } from "../duckdb/quoting.js";

const AS_TEXT = "coppice_text";
const UNROUNDED = "coppice_unrounded";
const IN_MICROSECONDS = "coppice_microseconds";

/** What DuckDB makes of a NUMERIC without a precision. */
export const BARE_NUMERIC = "decimal(18,3)";

// The arguments go by name, because DuckDB takes one such as `#1` for a named one.
export function asText(expression: string): string {
  return `${AS_TEXT}(given := (${expression}))`;
}

/** Fails if a cast to a bare NUMERIC would round the value. `why` ends the message. */
export function unrounded(expression: string, why: string): string {
  return `${UNROUNDED}(given := (${expression}), why := ${quoteText(why)})`;
}

/** Fails if a TIMESTAMP_NS has nanoseconds. `why` ends the message. */
export function inMicroseconds(expression: string, why: string): string {
  return `${IN_MICROSECONDS}(given := (${expression}), why := ${quoteText(why)})`;
}

const [OPENING, CLOSING] = ["<<coppice refuses ", ">>"];

/**
 * A condition that fails with a message. It is a cast, because `error()` is volatile and so may not stand inside the TRY of
 * a merge by statements.
 */
function refusal(message: string): string {
  return `CAST(concat('${OPENING}', ${message}, '${CLOSING}') AS BOOLEAN)`;
}

/** The message of a macro's refusal, if DuckDB's error is one. */
export function refusalIn(problem: string): string | undefined {
  const start = problem.indexOf(OPENING);
  return start < 0 ? undefined : problem.slice(start + OPENING.length, problem.lastIndexOf(CLOSING));
}

/**
 * A macro body that returns its argument if `isFine` holds, and fails otherwise. The argument is named `v`, and is
 * evaluated only once, because it may be random.
 */
function passing(isFine: string, message: string): string {
  return `list_transform([given], lambda v: CASE WHEN ${isFine} THEN v WHEN ${refusal(message)} THEN v END)[1]`;
}

const IS_NESTED = String.raw`regexp_matches(typeof(given), '^(STRUCT|MAP|UNION)\(|\]$')`;
/** DuckDB's JSON would give a tuple's fields one empty name, and would round a BIGNUM. */
const LOSES_IN_JSON = String.raw`regexp_matches(typeof(given), 'STRUCT\(\w+([,)(\[]| WITH )|BIGNUM([,)\[]|$)')`;

const ROUNDED = `TRY_CAST(v AS ${BARE_NUMERIC})`;
/** A float counts to the digits that it is sure to hold, so that 0.1 + 0.2 is 0.3. */
const FITS_BARE_NUMERIC = `CASE
  WHEN ${ROUNDED} IS NULL THEN true
  WHEN typeof(v) IN ('DOUBLE', 'FLOAT') THEN abs(CAST(v AS DOUBLE) - CAST(${ROUNDED} AS DOUBLE))
    <= abs(CAST(v AS DOUBLE)) * CASE typeof(v) WHEN 'FLOAT' THEN 1e-7 ELSE 1e-15 END
  WHEN ${ROUNDED} = 0 THEN TRY_CAST(v AS DOUBLE) = 0
  ELSE TRY_CAST(v AS DECIMAL(38,23)) = ${ROUNDED} END`;

export const MACRO_DEFINITIONS: readonly string[] = [
  `CREATE MACRO ${AS_TEXT}(given) AS
    CASE WHEN ${IS_NESTED} AND NOT ${LOSES_IN_JSON} THEN CAST(to_json(given) AS VARCHAR) ELSE CAST(given AS VARCHAR) END`,
  `CREATE MACRO ${UNROUNDED}(given, why) AS ${passing(FITS_BARE_NUMERIC, `v, ' would be rounded to ', ${ROUNDED}, why`)}`,
  `CREATE MACRO ${IN_MICROSECONDS}(given, why) AS ${passing("v IS NULL OR NOT isfinite(v) OR epoch_ns(v) % 1000 = 0", "v, why")}`,
];
