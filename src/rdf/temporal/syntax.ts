/**
 * Rewrites SPARQL-T, in which a triple pattern may have a time as a fourth term, into SPARQL that the same parser can
 * read.
 */

/** The marker between an object and its time: `s p o ?t` becomes `s p o, <TIME_MARK>, ?t`. */
export const TIME_MARK = "urn:coppice:time";
export const PERIOD_FUNCTIONS = ["TSTART", "TEND", "LENGTH", "TOTAL_LENGTH"] as const;
export type PeriodFunction = (typeof PERIOD_FUNCTIONS)[number];

const IRI = /<[^\s<>"{}|^`]*>/.source;
const NAME = /[\p{L}\p{N}_:?$%\\+-]+(?:\.+[\p{L}\p{N}_:%\\-]+)*/u.source;
const STRING = /"""(?:[^\\]|\\.)*?"""|'''(?:[^\\]|\\.)*?'''|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/.source;
const TOKEN = new RegExp(`#[^\\n]*|(?:${STRING})(?:@[\\w-]+|\\^\\^(?:${IRI}|${NAME}))?|${IRI}|${NAME}|\\S`, "gsu");
/** The position in a triple of the term that follows each of these tokens. */
const POSITION_AFTER: Readonly<Record<string, number>> = { "{": 0, "}": 0, ".": 0, ")": 0, ";": 1, ",": 2 };
const TIME_POSITION = 3;

export function functionIri(name: PeriodFunction): string {
  return `${TIME_MARK}:${name}`;
}

/** Returns the rewritten text with the same line numbers, or undefined if no pattern has a time. */
export function asSparql(text: string): string | undefined {
  let [braces, parentheses, position, hasTime] = [0, 0, 0, false];
  const result = text.replace(TOKEN, (token: string, offset: number): string => {
    if (token.startsWith("#")) return token;
    const isCall = /^\s*\(/.test(text.slice(offset + token.length, offset + token.length + 80));
    const [, sign, word = ""] = /^([+-]?)(.*)$/s.exec(token.toUpperCase()) ?? [];
    const name = PERIOD_FUNCTIONS.find((each) => each === word);
    if (isCall && name) return `${sign}<${functionIri(name)}>`;
    if (!isCall && parentheses > 0 && /^DAYS?$/.test(word)) return "";
    braces += Number(token === "{") - Number(token === "}");
    parentheses += Number(token === "(") - Number(token === ")");
    if (Object.hasOwn(POSITION_AFTER, token)) position = POSITION_AFTER[token] as number;
    else if (braces > 0 && parentheses === 0 && position++ === TIME_POSITION && /^[?$"']/.test(token)) {
      hasTime = true;
      return `, <${TIME_MARK}>, ${token}`;
    }
    return token;
  });
  return hasTime ? result : undefined;
}
