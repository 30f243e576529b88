/** What the sheets of a workbook share: their list, the date system, the number formats and the table of strings. */
import { show } from "../../errors.js";
import { type DateSystem, unescapeText } from "./xlsx-cells.js";
import { builtInFormat, customFormat, type NumberFormat } from "./xlsx-number-formats.js";
import { damaged, type PartListener, type XlsxPackage } from "./xlsx-package.js";

const USUAL_WORKBOOK_PART = "xl/workbook.xml";

export interface Sheet {
  readonly name: string;
  readonly part: string;
  /** False for a chart, a dialog or a sheet of macros. */
  readonly hasCells: boolean;
  readonly isHidden: boolean;
}

export interface Workbook {
  readonly parts: XlsxPackage;
  readonly sheets: readonly Sheet[];
  readonly dateSystem: DateSystem;
  /** Whether the writer asks for every formula to be calculated on opening, as one that cannot calculate does. */
  readonly needsCalculation: boolean;
  /** By a cell's style. */
  readonly formats: readonly NumberFormat[];
  readonly strings: readonly string[];
}

/** Joins the runs of a string. It leaves out `rPh`, the phonetic guide that is shown above Japanese text. */
export class RichText implements PartListener {
  #whole = "";
  #run: string | undefined;

  open(name: string, _: unknown, parent: string | undefined): void {
    if (name === "t" && parent !== "rPh") this.#run = "";
  }

  text(text: string): void {
    if (this.#run !== undefined) this.#run += text;
  }

  close(): void {
    if (this.#run !== undefined) this.#whole += unescapeText(this.#run);
    this.#run = undefined;
  }

  /** The text since the last call. */
  take(): string {
    const whole = this.#whole;
    this.#whole = "";
    return whole;
  }
}

async function readStrings(parts: XlsxPackage, part: string | undefined): Promise<string[]> {
  const [strings, string] = [[] as string[], new RichText()];
  // Some writers list the part although they have no strings. A cell that needs one is refused.
  if (part === undefined || !parts.has(part)) return strings;
  await parts.read(part, {
    open: (name, attributes, parent) => string.open(name, attributes, parent),
    text: (text) => string.text(text),
    close: (name) => (name === "si" ? strings.push(string.take()) : string.close()),
  });
  return strings;
}

async function readFormats(parts: XlsxPackage, part: string | undefined): Promise<NumberFormat[]> {
  if (part === undefined) return [];
  const [custom, ids] = [new Map<number, NumberFormat>(), [] as number[]];
  await parts.read(part, {
    open(name, { numFmtId = "0", formatCode = "" }, parent) {
      if (name === "numFmt" && parent === "numFmts")
        custom.set(Number(numFmtId), customFormat(unescapeText(formatCode)));
      if (name === "xf" && parent === "cellXfs") ids.push(Number(numFmtId));
    },
  });
  return ids.map((id) => custom.get(id) ?? builtInFormat(id));
}

async function workbookPart(parts: XlsxPackage): Promise<string> {
  const { input } = parts;
  const main = (await parts.relationshipsOf("")).find(({ kind }) => kind === "officeDocument")?.part;
  if (main?.endsWith(".bin")) throw input.error("is a binary .xlsb workbook, which is not supported; save it as .xlsx");
  if (main !== undefined || parts.has(USUAL_WORKBOOK_PART)) return main ?? USUAL_WORKBOOK_PART;
  if (parts.has("content.xml")) throw input.error("is an OpenDocument file, which is not supported; save it as .xlsx");
  throw input.error("is a zip archive, but not an xlsx workbook; unpack it first");
}

export async function readWorkbook(parts: XlsxPackage): Promise<Workbook> {
  const part = await workbookPart(parts);
  const related = await parts.relationshipsOf(part);
  const sheets: Sheet[] = [];
  let [dateSystem, needsCalculation] = ["1900" as DateSystem, false];
  const isTrue = (flag: string | undefined): boolean => flag === "1" || flag === "true";
  await parts.read(part, {
    open(element, attributes, parent) {
      if (parent === undefined && element !== "workbook")
        throw parts.input.error("is an Office document, but not a workbook");
      // LibreOffice has no false leap day, and does not always say so. `workbookPr` follows this element.
      if (element === "fileVersion" && attributes.appName === "Calc") dateSystem = "1899";
      if (element === "workbookPr" && parent === "workbook") {
        if (isTrue(attributes.date1904)) dateSystem = "1904";
        else if (!isTrue(attributes.dateCompatibility ?? "true")) dateSystem = "1899";
      }
      if (element === "calcPr") needsCalculation = isTrue(attributes.fullCalcOnLoad);
      if (element !== "sheet" || parent !== "sheets") return;
      const name = unescapeText(attributes.name ?? "");
      const id = Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1];
      // A module of macros is listed as a sheet without a part.
      if (!id) return;
      const target = related.find((each) => each.id === id);
      if (!target) throw damaged(parts.input, `it does not say where sheet ${show(name)} is stored`);
      const isHidden = (attributes.state ?? "visible") !== "visible";
      sheets.push({ name, part: target.part, hasCells: target.kind === "worksheet", isHidden });
    },
  });
  const partOf = (wanted: string): string | undefined => related.find(({ kind }) => kind === wanted)?.part;
  const formats = await readFormats(parts, partOf("styles"));
  const strings = await readStrings(parts, partOf("sharedStrings"));
  return { parts, sheets, dateSystem, needsCalculation, formats, strings };
}
