/** Text as XML 1.0 must have it, so that a parser gives it back unchanged. */

/** What XML has no way to hold. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
export const NOT_IN_XML = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/;

const ESCAPES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

function escaped(character: string): string {
  return ESCAPES[character] ?? `&#${character.charCodeAt(0)};`;
}

export function xmlText(text: string): string {
  return text.replace(/[&<>\r]/g, escaped);
}

/** With its quotes. */
export function xmlAttribute(value: string): string {
  return `"${value.replace(/[&<"\t\n\r]/g, escaped)}"`;
}
