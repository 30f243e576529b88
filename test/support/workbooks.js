// Builds workbooks from XML, for the forms that no library writes on request.
import { crc32, deflateRawSync } from "node:zlib";

const TRANSITIONAL = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
export const MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";

/** Little-endian fields, each `[bytes, value]`. */
function fields(...list) {
  return Buffer.concat(
    list.map(([size, value]) => {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      return bytes.subarray(0, size);
    }),
  );
}

/** `parts` are contents by name. `method` 8 deflates them, and any other leaves them as they are. */
export function zip(parts, { method = 8, isZip64 = false, flags = 0 } = {}) {
  const [entries, directory] = [[], []];
  const narrow = (value) => [4, isZip64 ? 0xffffffff : value];
  let offset = 0;
  for (const [path, content] of Object.entries(parts)) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const data = method === 8 ? deflateRawSync(bytes) : bytes;
    const extra = isZip64 ? fields([2, 1], [2, 24], [8, bytes.length], [8, data.length], [8, offset]) : Buffer.alloc(0);
    const sizes = fields([4, crc32(bytes)], narrow(data.length), narrow(bytes.length));
    const common = [
      fields([2, 45], [2, flags], [2, method], [4, 0]),
      sizes,
      fields([2, name.length], [2, extra.length]),
    ];
    entries.push(Buffer.concat([fields([4, 0x04034b50]), ...common, name, extra, data]));
    directory.push(fields([4, 0x02014b50], [2, 45]), ...common, fields([6, 0], [4, 0], narrow(offset)), name, extra);
    offset += entries.at(-1).length;
  }
  const [count, size] = [entries.length, Buffer.concat(directory).length];
  const end64 = [
    fields([4, 0x06064b50], [8, 44], [2, 45], [2, 45], [8, 0], [8, count], [8, count], [8, size], [8, offset]),
    fields([4, 0x07064b50], [4, 0], [8, offset + size], [4, 1]),
  ];
  const end = fields([4, 0x06054b50], [4, 0], [2, count], [2, count], [4, size], narrow(offset), [2, 0]);
  return Buffer.concat([...entries, ...directory, ...(isZip64 ? end64 : []), end]);
}

const relationships = (list) =>
  `<Relationships>${list.map(([kind, target], i) => `<Relationship Id="r${i}" Type="${TRANSITIONAL}/${kind}" Target="${target}"/>`).join("")}</Relationships>`;

/**
 * `sheets` are `[name, XML of the rows, attributes]`, and `strings` the insides of `si` elements.
 * Style N has the number format `formats[N - 1]`, which is a code or a built-in id.
 */
export function workbookParts({ sheets, strings = [], formats = [], properties = "" }) {
  const codes = formats.map((code, i) =>
    typeof code === "string"
      ? `<numFmt numFmtId="${164 + i}" formatCode="${code.replaceAll("<", "&lt;").replaceAll('"', "&quot;")}"/>`
      : "",
  );
  const styles = [0, ...formats].map((id, i) => `<xf numFmtId="${typeof id === "string" ? 163 + i : id}"/>`);
  const list = sheets.map(([name, , more = ""], i) => `<sheet name="${name}" r:id="r${i}" ${more}/>`);
  return {
    "_rels/.rels": relationships([["officeDocument", "xl/workbook.xml"]]),
    "xl/workbook.xml": `<workbook xmlns="${MAIN}" xmlns:r="${TRANSITIONAL}">${properties}<sheets>${list.join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": relationships([
      ...sheets.map((_, i) => ["worksheet", `sheet${i}.xml`]),
      ["sharedStrings", "strings.xml"],
      ["styles", "/xl/styles.xml"],
    ]),
    ...Object.fromEntries(
      sheets.map(([, rows], i) => [
        `xl/sheet${i}.xml`,
        `<worksheet xmlns="${MAIN}"><sheetData>${rows}</sheetData></worksheet>`,
      ]),
    ),
    "xl/strings.xml": `<sst xmlns="${MAIN}">${strings.map((string) => `<si>${string}</si>`).join("")}</sst>`,
    "xl/styles.xml": `<styleSheet xmlns="${MAIN}"><numFmts>${codes.join("")}</numFmts><cellXfs>${styles.join("")}</cellXfs></styleSheet>`,
  };
}

export const textCell = (text) => `<c t="inlineStr"><is><t>${text}</t></is></c>`;

/** The rows of a sheet with the key `k`, and these cells in the column `v`. */
export const sheetOf = (cells) =>
  `<row>${textCell("k")}${textCell("v")}</row>${cells.map((cell, k) => `<row><c><v>${k}</v></c>${cell}</row>`).join("")}`;
