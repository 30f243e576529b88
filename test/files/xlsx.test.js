import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { load } from "../support/files.js";
import { fixture, flips, readRows, rowsOrRefusal } from "../support/read-rows.js";
import { fails, times } from "../support/repositories.js";
import { MAIN, sheetOf, textCell, workbookParts, zip } from "../support/workbooks.js";

const partsOf = (cells, more) => workbookParts({ sheets: [["A", sheetOf(cells)]], ...more });
const valuesIn = async (bytes) => (await readRows(bytes, "xlsx")).slice(1).map(([, v]) => v);
const valuesOf = (cells, more) => valuesIn(zip(partsOf(cells, more)));
const number = (value, style = 0) => `<c s="${style}"><v>${value}</v></c>`;
const refuses = (bytes, message, options) => fails(load([bytes, options]), "INVALID_FILE", message);

/** Each case is a format, a stored number and the text that it must give. */
async function checkFormats(cases, properties) {
  const cells = cases.map(([, value], i) => number(value, i + 1));
  const values = await valuesOf(cells, { formats: cases.map(([format]) => format), properties });
  assert.deepEqual(
    cases.map(([format, value], i) => [format, value, values[i]]),
    cases,
  );
}

/** Each case is a cell's XML and the text that it must give. */
async function checkCells(cases, more) {
  const values = await valuesOf(
    cases.map(([cell]) => cell),
    more,
  );
  assert.deepEqual(
    cases.map(([cell], i) => [cell, values[i]]),
    cases,
  );
}

describe("a workbook from another program", () => {
  for (const writer of ["openpyxl", "openpyxl-iso", "xlsxwriter", "xlsxwriter-1904", "libreoffice"]) {
    it(`gives the values that ${writer} wrote`, async () => {
      const { rows, notes } = await load([fixture(`xlsx/${writer}.xlsx`)]);
      assert.deepEqual(rows, [
        {
          k: 1n,
          franc: 39.9,
          krona: 1250n,
          day: "2025-03-04",
          at: "2025-03-04T08:30:15.250Z",
          clock: "08:30:00",
          span: "37:30:00",
          flag: true,
          text: " line one\nline two & <é> ",
        },
      ]);
      assert.doesNotMatch(notes.join(), /sheets|formula/);
    });
  }

  it("loses the totals row that a table declares, whatever its label, unless told to keep it", async () => {
    const { rows, notes } = await load([fixture("xlsx/table.xlsx")]);
    assert.deepEqual(rows.map(Object.values), [
      [1n, 5n],
      [2n, 7n],
    ]);
    assert.match(notes.join(), /row 4 of sheet "Sheet1": the table's row of totals was left out; .*`footerRows: 0`/);
    assert.equal((await load([fixture("xlsx/table.xlsx"), { footerRows: 0 }])).rows.length, 3);
    assert.equal((await load([fixture("xlsx/table.xlsx"), { sheet: "Beside" }])).rows.length, 3);
  });

  it("may lack a header, and end in a footer", async () => {
    const bytes = zip(partsOf([number(5), number(7), number(9)]));
    const { rows } = await load([bytes, { header: false, footerRows: 2, key: ["column1"] }]);
    assert.deepEqual(rows, [
      { column1: "0", column2: "5" },
      { column1: "k", column2: "v" },
    ]);
  });
});

describe("a number format", () => {
  it("makes no date of money or of a measure", () => {
    const formats = [
      ...["[$₪-40D] #,##0.00", "[$S/-280A]#,##0.00", "#,##0.00 [$RSD]", "[$HK$-C04]#,##0", "[$-sr-Latn-RS]0.0"],
      ...[
        '0.0 "days"',
        "0.0\\d\\m",
        "0.00 DM",
        "0 m",
        '"yy"0',
        "_m0.0*d",
        '"a;d"0',
        "[Red]0;[Magenta]-0",
        "[DBNum1]General",
      ],
      ...["0.00E+00", "# ?/?", "0%", "@", "Standard", '"Yes";"Yes";"No"', ";;;", ""],
      ...[...times(14, (id) => id), 23, 37, 38, 39, 40, 41, 42, 43, 44, 48, 49, 59, 62, 67, 70, 200],
    ];
    return checkFormats(formats.map((format) => [format, 39.9, "39.9"]));
  });

  it("makes a date in any language", () => {
    const formats = [
      ...["yyyy-mm-dd", "DD.MM.YYYY", "d-mmm", "mmmm", "m", "[$-F800]dddd\\,\\ mmmm\\ dd", "[$-x-sysdate]dddd;@"],
      ...[
        '[$-411]ggge"年"',
        'm"月"d"日"',
        "yyyy-mm-ddThh:mm:ssZ",
        "yyyy-mm-dd 00:00",
        "[Blue]d/m h:mm:ss.00",
        "[>9]d/m;0",
      ],
      ...[14, 15, 16, 17, 22, 27, 31, 36, 50, 57, 58, 71, 81],
    ];
    return checkFormats(formats.map((format) => [format, 45720, "2025-03-04"]));
  });

  it("tells times, durations and dates apart in each cell", () =>
    checkFormats([
      ["h:mm AM/PM", 0.75, "18:00:00"],
      ["h:mm", 1, "24:00:00"],
      ["h:mm", 45720.5, "2025-03-04T12:00:00.000Z"],
      ["mm:ss.0", 1.5 / 86400, "00:00:01.500"],
      ["[mm]:ss", -0.25, "-06:00:00"],
      [46, 5000, "120000:00:00"],
      [20, 0.354166666666667, "08:30:00"],
      [22, 45720.99999999999, "2025-03-05"],
      ["[<1]h:mm;0.0", 0.5, "12:00:00"],
      ["[<1]h:mm;0.0", 1.5, "1.5"],
    ]));

  it("counts days from the start of the workbook's date system", async () => {
    await checkFormats([
      [14, 1, "1900-01-01"],
      [14, 59, "1900-02-28"],
      [14, 60, "1900-02-29"],
      [14, 61, "1900-03-01"],
      [14, -1, "1899-12-29"],
      [14, 2958465, "9999-12-31"],
      [14, 20250304, "20250304"],
      [14, 1e300, "1e+300"],
    ]);
    const days = (zero, fiftyNine) => [
      [14, 0, zero],
      [14, 59, fiftyNine],
      [21, 0.5, "12:00:00"],
    ];
    await checkFormats(days("1904-01-01", "1904-02-29"), '<workbookPr date1904="true"/>');
    await checkFormats(days("1899-12-30", "1900-02-27"), '<workbookPr dateCompatibility="false"/>');
    await checkFormats(days("1899-12-30", "1900-02-27"), '<fileVersion appName="Calc"/><workbookPr date1904="0"/>');
  });

  it("is not taken from the styles of conditional formatting", async () => {
    const parts = partsOf([number(5, 1)], { formats: ["0.0"] });
    const conditional = '<dxfs><dxf><numFmt numFmtId="164" formatCode="d/m"/></dxf></dxfs>';
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace("</cellXfs>", `$&${conditional}`);
    assert.deepEqual(await valuesIn(zip(parts)), ["5"]);
  });
});

describe("a cell", () => {
  it("holds the same text inline and in the table of strings", async () => {
    const cases = [
      ["<t>a\r\nb\nc</t>", "a\nb\nc"],
      ["<t>a_x000D_\r\nb&#13;</t>", "a\r\nb\r"],
      ["<t>_x005F_x000D_ _x0000_ _xD83C__xDF33_ _x12_</t>", "_x000D_ \0 🌳 _x12_"],
      ['\n <r><rPr><b/></rPr><t xml:space="preserve"> a </t></r>\n <r><t>b</t></r>\n', " a b"],
      ["<r><t>_x00</t></r><r><t>41_</t></r>", "_x0041_"],
      ['<t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh><phoneticPr fontId="1"/>', "東京"],
      ["<t><![CDATA[<a>]]>&amp;<!-- b -->&#x1F333;</t>", "<a>&🌳"],
      ["<t/>", ""],
    ];
    const strings = cases.map(([xml]) => xml);
    await checkCells(cases.map(([xml, text]) => [`<c t="inlineStr"><is>${xml}</is></c>`, text]));
    await checkCells(
      cases.map(([, text], i) => [`<c t="s"><v>${i}</v></c>`, text]),
      { strings },
    );
  });

  it("gives the value of each type", () =>
    checkCells(
      [
        [number("39.899999999999999"), "39.9"],
        [number(" 1.5E3 "), "1500"],
        [number("9007199254740993"), "9007199254740993"],
        ['<c s="1"><v/></c>', null],
        ['<c t="b" s="1"><v>0</v></c>', "false"],
        ['<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"],
        ['<c t="str" s="1"><f>A1</f><v> 12_x000A_</v></c>', " 12\n"],
        ['<c><f t="shared" si="0"/><v>3</v><extLst><ext><v>9</v></ext></extLst></c>', "3"],
        ['<c t="d"><v>2025-03-04T00:00:00Z</v></c>', "2025-03-04"],
        ['<c t="d"><v>2025-03-04T08:29:59.999999999996</v></c>', "2025-03-04T08:30:00.000Z"],
        ['<c t="d"><v>2025-03-04T08:30:00.000001</v></c>', "2025-03-04T08:30:00.000001Z"],
        ['<c t="d"><v>2025-03-04T08:30:00+02:00</v></c>', "2025-03-04T08:30:00+02:00"],
        ['<c t="d"><v>2025-02-30</v></c>', "2025-02-30"],
        ['<c t="d"><v>08:30:00</v></c>', "08:30:00"],
        ['<c t="d" s="2"><v>1899-12-30T08:30:00</v></c>', "08:30:00"],
        ['<c t="d"><v>PT37H30M0S</v></c>', "37:30:00"],
      ],
      { formats: [14, 21] },
    ));

  it("brings a note if its formula was never calculated", async () => {
    const properties = '<calcPr fullCalcOnLoad="1"/>';
    const notesOf = async (cell, more) => (await load([zip(partsOf([cell], more))])).notes.join();
    assert.match(await notesOf("<c><f>1+1</f><v/></c>"), /cell B2 of sheet "A" .* no saved result/);
    assert.match(await notesOf("<c><f>1+1</f><v>0</v></c>", { properties }), /cell B2 .* may not have been calculated/);
    assert.doesNotMatch(await notesOf("<c><f>1-1</f><v>0</v></c>"), /formula/);
  });

  it("finds its place with or without references", async () => {
    const rows = [
      `<row r="2">${["k", "a", "b"].map(textCell).join("")}</row><row/>`,
      `<row>${number(1)}<c r="C4"><v>2</v></c></row>`,
      `<row><c r="B7"><v>4</v></c>${number(5)}<c r="A7"><v>3</v></c></row>`,
    ];
    const bytesOf = (more) => zip(workbookParts({ sheets: [["A", rows.join("") + more]] }));
    assert.deepEqual(await readRows(bytesOf(""), "xlsx"), [
      ["k", "a", "b"],
      ["1", null, "2"],
      ["3", "4", "5"],
    ]);
    await fails(load([bytesOf(`<row>${number(1)}</row>`)]), "DUPLICATE_KEY", /row 8 of sheet "A": .* also on row 4/);
  });
});

describe("the package of a workbook", () => {
  const parts = partsOf(['<c t="s"><v>0</v></c>', number(45720, 1)], { strings: ["<t>é</t>"], formats: ["d/m/yy"] });
  const changed = (change) => zip(Object.fromEntries(Object.entries(parts).map(([name, xml]) => change(name, xml))));
  const changedXml = (change) => changed((name, xml) => [name, change(xml)]);
  const forms = {
    "not compressed": zip(parts, { method: 0 }),
    zip64: zip(parts, { isZip64: true }),
    "named in another case, with backslashes": changed((name, xml) => [name.toUpperCase().replaceAll("/", "\\"), xml]),
    "in UTF-16": changedXml((xml) => Buffer.from(`\ufeff${xml}`, "utf16le")),
    "marked as UTF-8": changedXml((xml) => `\ufeff<?xml version="1.0"?>\r\n${xml}`),
    "written with prefixes": changedXml((xml) =>
      xml
        .replace(/<\/?/g, "$&x:")
        .replace("xmlns=", "xmlns:x=")
        .replace(/\br:|(?<=:)r=/g, (r) => r.replace("r", "rel")),
    ),
    strict: changedXml((xml) =>
      xml
        .replace(MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main")
        .replaceAll("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
    ),
    "extended by another program": changedXml((xml) =>
      xml.replace(
        '<xf numFmtId="0"/>',
        "<mc:AlternateContent><mc:Choice>$&</mc:Choice><mc:Fallback>$&</mc:Fallback></mc:AlternateContent>",
      ),
    ),
  };
  for (const [form, bytes] of Object.entries(forms))
    it(`may be ${form}`, async () => assert.deepEqual(await valuesIn(bytes), ["é", "2025-03-04"]));

  it("is not called damaged for a feature that is not supported", async () => {
    await refuses(zip(parts, { method: 9 }), /is compressed with Deflate64, which is not supported/);
    await refuses(zip(parts, { flags: 1 }), /is a zip archive with a password/);
    await refuses(
      changedXml((xml) => xml.replace("workbook.xml", "workbook.bin")),
      /is a binary \.xlsb workbook/,
    );
    await refuses(
      changedXml((xml) => xml.replace(/(<\/?)workbook/g, "$1document")),
      /is an Office document, but not/,
    );
    await refuses("", /is empty/, { name: "in.xlsx" });
    await refuses(zip({ "content.xml": "<a/>" }), /is an OpenDocument file/);
    await refuses(zip({ "a.csv": "k\n1\n" }), /is a zip archive, but not an xlsx workbook/);
  });
});

describe("the choice of a sheet", () => {
  const named = (...sheets) =>
    zip(workbookParts({ sheets: sheets.map(([name, more], i) => [name, sheetOf([number(i)]), more]) }));
  const chosen = async (bytes, sheet) => Number((await load([bytes, { sheet }])).rows[0].v);

  it("passes over a chart, and says so when one is asked for", () =>
    refuses(fixture("xlsx/openpyxl.xlsx"), /no cells on "Chart", which is a chart .* are "Sheet"/, { sheet: "Chart" }));

  it("prefers one that is shown", async () => assert.equal(await chosen(named(["A", 'state="hidden"'], ["B"])), 1));

  it("is left to the user where names differ only in letter case", async () => {
    const bytes = named(["Data"], ["data"]);
    await refuses(bytes, /has the sheets "Data", "data", whose names are alike; choose one with `sheet`/);
    await refuses(bytes, /has no sheet "DATA"/, { sheet: "DATA" });
    assert.deepEqual([await chosen(bytes, "Data"), await chosen(bytes, "data")], [0, 1]);
    await refuses(named(["A"], ["A"]), /two sheets named "A"/, { sheet: "A" });
  });
});

describe("a damaged workbook", () => {
  const parts = partsOf(['<c t="s"><v>0</v></c>', number(45720, 1), number(7)], {
    strings: ["<t>ash</t>"],
    formats: [14],
  });

  it("is refused when a sheet ends early under a right checksum, however late", async () => {
    const long = partsOf(times(6000, (i) => number(i)));
    const xml = long["xl/sheet0.xml"];
    for (const end of [xml.lastIndexOf("<row>"), xml.length - 1, 0]) {
      const cut = zip({ ...long, "xl/sheet0.xml": xml.slice(0, end) });
      await refuses(cut, /is damaged: its part "xl\/sheet0.xml" ends before its XML does/);
    }
  });

  it("is refused when any part is cut or missing", async () => {
    for (const [name, xml] of Object.entries(parts)) {
      await refuses(zip({ ...parts, [name]: xml.slice(0, xml.lastIndexOf("</")) }), /is damaged/);
      const { [name]: _, ...others } = parts;
      if (name !== "_rels/.rels") await refuses(zip(others), /is damaged/);
    }
  });

  it("is refused for its checksum, and not for the cell that changed", async () => {
    const bytes = zip(parts, { method: 0 });
    bytes.write("1", bytes.indexOf("<v>2</v>") + 3);
    await refuses(bytes, /is damaged: its part "xl\/sheet0.xml" does not match its checksum/);
  });

  it("is refused when its cells make no sense", async () => {
    const cases = [
      ['<c t="s"><v>3</v></c>', /"3" in cell B2, which is no value of the cell's type "s"/],
      ["<c><v>0x10</v></c>", /"0x10" in cell B2/],
      ['<c t="b"><v>2</v></c>', /"2" in cell B2/],
      ['<c r="A2"><v>1</v></c>', /two cells A2/],
      ['<c r="B3"><v>1</v></c>', /a cell "B3" in row 2/],
      ['<c r="ZZZ2"><v>1</v></c>', /more than 16384 columns/],
      ['</row><row r="1">', /a row "1" after row 2/],
      [textCell("_xD83C_"), /half a character in cell B2/],
      [textCell("&secret;"), /is not well-formed XML/],
    ];
    for (const [cell, message] of cases) await refuses(zip(partsOf([cell])), message);
    await refuses(zip({ ...parts, "xl/strings.xml": Buffer.from("<sst>é</sst>", "latin1") }), /is not valid UTF-8/);
  });

  it("gives the right rows or is refused, whichever bit is flipped and wherever it is cut", async () => {
    for (const bytes of [zip(parts, { method: 0 }), zip(parts, { isZip64: true }), fixture("xlsx/libreoffice.xlsx")]) {
      const expected = await readRows(bytes, "xlsx");
      for (const flipped of flips(bytes, 40))
        assert.deepEqual((await rowsOrRefusal(flipped, "xlsx")) ?? expected, expected);
      for (let end = bytes.length - 1; end > 0; end -= 499)
        assert.equal(await rowsOrRefusal(bytes.subarray(0, end), "xlsx"), undefined);
    }
  });
});
