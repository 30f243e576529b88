/** DuckDB's errors advise statements that Coppice refuses: INSTALL, LOAD, SET and PRAGMA. This takes that advice out. */

/** From here to its end, a message only says how to get the extension. */
const EXTENSION_STEPS = /\s*Please try installing (?:and loading )?the \w+ extension.*/s;
const NAMES_STATEMENT =
  /(?:^|[\s"'`(])(?:SET \w+(?: ?=| TO )|PRAGMA [a-z]\w+(?:[=(;']| to )|(?:INSTALL|LOAD) \w+[;"`])/;
/** A sentence that advises, as opposed to one that quotes the user's own text. */
const ADVISES =
  /^(?:\* |SET |Use |Or |You can |Consider |Try |Please |To |Install it |Add it |Specify )|\bmay still be able\b/;
const NO_EXTENSIONS = "Coppice cannot load DuckDB's extensions.";
const INSTEAD: readonly (readonly [cause: RegExp, advice: string])[] = [
  [/"read_xlsx" is not in the catalog/, "Import the workbook into a table, and query that."],
  [/^File .* requires the extension/, "Download the file, and read the copy."],
  [/does not support the encoding/, "Convert the file to UTF-8."],
  [/^More than one row returned by a subquery/, "Aggregate the subquery's rows, or give it ORDER BY and LIMIT 1."],
  [/^ORDER BY non-integer literal/, "Put a column's name in double quotes, not in single ones."],
];

/** The message on one line, with advice that works here where there is some. */
export function withoutRefusedAdvice(message: string): string {
  const cause = message.replace(EXTENSION_STEPS, "");
  const sentences = cause.trim().split(/\s*\n\s*|(?<=\.) (?=[A-Z])/);
  const kept = sentences.filter((sentence) => !(ADVISES.test(sentence) && NAMES_STATEMENT.test(sentence)));
  const text = kept.join(" ");
  if (cause === message && kept.length === sentences.length) return text;
  const additions = [
    ...(/\bextension\b/.test(text) ? [NO_EXTENSIONS] : []),
    ...INSTEAD.flatMap(([pattern, advice]) => (pattern.test(text) ? advice : [])),
  ];
  return [/[.!?]$/.test(text) ? text : `${text}.`, ...additions].join(" ");
}
