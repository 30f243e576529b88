/** How key files and paths write names. */

/** As a regular expression: one that needs no quotes, which every name in XML is, or else a JSON string. */
const BARE = /@?[^\s\0-\x2c/;-@[-^`{-\x7f\ud800-\udfff][^\s\0-\x2c/;-@[-^`{-\x7f]*/u.source;
export const QUOTED = /"(?:[^"\\]|\\.)*"/.source;
export const NAME = `(?:${QUOTED}|${BARE})`;
/** A key may have 16 KiB. */
export const MAX_PATH_BYTES = 16_000;
const IS_BARE = new RegExp(`^${BARE}$`, "u");

/** A name as paths have it. */
export function spellName(name: string): string {
  return name.length <= MAX_PATH_BYTES && IS_BARE.test(name) && name !== "." && name.isWellFormed()
    ? name
    : JSON.stringify(name);
}

/** Throws `SyntaxError` for a bad escape. */
export function readName(spelling: string): string {
  return spelling.startsWith('"') ? JSON.parse(spelling) : spelling;
}
