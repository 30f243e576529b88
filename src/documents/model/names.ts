/** How key files and paths write names. */

/** Matches a name that needs no quotes, which includes every XML name. Other names are written as JSON strings. */
const BARE = /@?[^\s\0-\x2c/;-@[-^`{-\x7f\ud800-\udfff][^\s\0-\x2c/;-@[-^`{-\x7f]*/u.source;
export const QUOTED = /"(?:[^"\\]|\\.)*"/.source;
export const NAME = `(?:${QUOTED}|${BARE})`;
/** A path is a table's key, and a key is limited to 16 KiB. */
export const MAX_PATH_BYTES = 16_000;
const IS_BARE = new RegExp(`^${BARE}$`, "u");

/** Returns a name as it is written in a path, with quotes if it needs them. */
export function spellName(name: string): string {
  return name.length <= MAX_PATH_BYTES && IS_BARE.test(name) && name !== "." && name.isWellFormed()
    ? name
    : JSON.stringify(name);
}

/** Throws `SyntaxError` for a bad escape. */
export function readName(spelling: string): string {
  return spelling.startsWith('"') ? JSON.parse(spelling) : spelling;
}
