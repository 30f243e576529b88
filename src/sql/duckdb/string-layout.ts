/**
 * DuckDB's `duckdb_string_t`, in 32-bit words: the length; then the bytes themselves, padded with zeros, or else their
 * first four and a 64-bit pointer to all of them.
 */
export const STRING_WORDS = 4;
export const INLINE_BYTES = 12;
