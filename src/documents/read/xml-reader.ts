/** Reads XML with `saxes`, which checks that it is well-formed and does no I/O. */
import { SaxesParser } from "saxes";
import { DocumentProblem, MAX_DEPTH, MAX_HELD_CHARACTERS, type TextReader, tooDeep, tooMuchHeld } from "./common.js";
import { Entities } from "./entities.js";

export type Attribute = { readonly name: string; readonly value: string };

/** `position` counts the characters so far. */
export interface XmlListener {
  open(name: string, attributes: readonly Attribute[], line: number, position: number): void;
  close(position: number): void;
  /** Only inside the root element. */
  text(text: string, line: number): void;
  /** A comment, a processing instruction or the DOCTYPE, as it is written. */
  markup(markup: string): void;
  /** After each piece of the input. */
  pause?(position: number): void;
}

export function xmlReader(listener: XmlListener): TextReader {
  const parser = new SaxesParser({ xmlns: true, defaultXMLVersion: "1.0", forceXMLVersion: true });
  const entities = new Entities(parser);
  let [depth, line, lastEvent, written] = [0, 1, 0, 0];
  const onText = (text: string): void => {
    if (depth > 0 && text) listener.text(text, parser.line);
  };
  const onMarkup = (markup: string): void => {
    lastEvent = parser.position;
    listener.markup(markup);
  };
  let isInTag = false;
  const textOfEntity = (name: string): string =>
    isInTag ? entities.textOf(name).replace(/[\t\n\r]/g, " ") : entities.textOf(name);
  parser.ENTITIES = new Proxy({}, { get: (_, name) => textOfEntity(name as string) });
  parser.on("error", ({ message }) => {
    throw new DocumentProblem(
      `this is not well-formed XML: ${message.replace(/^\d+:\d+: |\.$/g, "").slice(0, 200)}`,
      parser.line,
    );
  });
  parser.on("opentagstart", () => {
    // The parser has already read the character after the name, which may have been a newline.
    line = parser.line - Number(parser.column === 0);
    isInTag = true;
    if (++depth > MAX_DEPTH) throw tooDeep(line);
  });
  parser.on("opentag", ({ name, attributes }) => {
    lastEvent = parser.position;
    isInTag = false;
    listener.open(name, Object.values(attributes), line, lastEvent);
  });
  parser.on("closetag", () => {
    depth--;
    lastEvent = parser.position;
    listener.close(lastEvent);
  });
  parser.on("text", onText);
  parser.on("cdata", onText);
  parser.on("comment", (text) => onMarkup(`<!--${text}-->`));
  parser.on("processinginstruction", ({ target, body }) => onMarkup(`<?${target}${body && ` ${body}`}?>`));
  parser.on("doctype", (text) => {
    entities.declare(text);
    onMarkup(`<!DOCTYPE${text}>`);
  });
  return {
    write(text) {
      parser.write(text);
      written += text.length;
      if (written - lastEvent > MAX_HELD_CHARACTERS)
        throw tooMuchHeld("the text or tag that reaches here", parser.line);
      listener.pause?.(written);
    },
    end: () => void parser.close(),
  };
}
