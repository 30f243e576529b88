/** Settles how each of a file's columns is read. Where that is ambiguous, it names the option that settles it. */
import type { Data } from "apache-arrow";
import type { ImportOptions } from "../../api/files.js";
import { option, show, throwIfCancelled } from "../../errors.js";
import { type ColumnType, parseType, TEXT } from "../../schema/types.js";
import type { RowFile } from "../read/row-file.js";
import type { Strictness } from "../type-inference.js";
import type { ColumnMatch } from "./column-matching.js";
import { type Candidate, ColumnSurvey, type Example, looksLikeAmount } from "./column-survey.js";
import { cellsOf, isReadAsItIs } from "./file-cells.js";
import { isNumberNotation, type Notation, type NotationName, PLAIN } from "./notations.js";
import { NullAdvice } from "./null-advice.js";

/** Enough to guess by. A wrong guess costs only a second pass. */
const SAMPLE_CELLS = 8000;
const MIN_SAMPLE_ROWS = 50;

export interface ColumnPlan extends ColumnMatch {
  readonly type: ColumnType;
  readonly notation: Notation;
  /** Set where the type was inferred, so that the cells must suit it in the same way. */
  readonly strictness: Strictness | undefined;
  /** Set where the sample had nothing to go by, so that any cell proves it wrong. */
  readonly isBlind: boolean;
  /** Whether the column is text only because nothing in the file says what it holds. */
  readonly staysProvisional: boolean;
  /** Whether every row has had a say in the notation. */
  readonly isSettled: boolean;
}

export interface Survey {
  readonly plans: readonly ColumnPlan[];
  /** Whether it saw every row. */
  readonly isWhole: boolean;
  readonly notes: readonly string[];
}

/** The sample does not stand for the whole file. */
export class NeedsWholeFile extends Error {}

function targetOf({ given, fileColumn, isKey }: ColumnMatch, { text }: ImportOptions): ColumnType | Strictness {
  if (given) return given;
  if (text) return TEXT;
  if (fileColumn.type) return parseType(fileColumn.type);
  return fileColumn.holds === "strings" ? "strings" : isKey ? "key" : (fileColumn.holds ?? "usual");
}

class Judge {
  readonly notes: string[] = [];
  /** The notations that some column shows to be the file's. */
  readonly #shown = new Set<NotationName>();
  /** Those of them that a column of a known type shows. A column whose type is a guess may hold lists or versions. */
  readonly #proven = new Set<NotationName>();

  constructor(
    private readonly file: RowFile,
    private readonly options: ImportOptions,
    private readonly isWhole: boolean,
    private readonly nullAdvice: NullAdvice,
    surveys: readonly (ColumnSurvey | undefined)[],
  ) {
    for (const survey of surveys) {
      const [only, other] = survey?.candidates ?? [];
      if (survey?.showsPoint) this.#shown.add("point");
      else if (survey && only && !other && !this.#mayBeNoNumbers(only, survey)) {
        this.#shown.add(only.notation.name);
        if (!only.inference) this.#proven.add(only.notation.name);
      }
    }
  }

  /** Undefined when the column is text, or no notation reads all of it. */
  async choose(match: ColumnMatch, survey: ColumnSurvey): Promise<Candidate | undefined> {
    const [best, ...others] = survey.candidates;
    if (!best) return undefined;
    if (this.#mayBeNoNumbers(best, survey)) {
      this.notes.push(
        `column ${show(match.name)} is text; if it holds numbers with a decimal comma, import into a new table with ${option("decimalSeparator", ",")}`,
      );
      return undefined;
    }
    const rival = others.find(({ notation }) => best.disputes.has(notation.name));
    const chosen = rival ? await this.#settle(match, best, rival) : best;
    if (survey.shortYear && !isNumberNotation(chosen.notation) && this.options.firstYear === undefined) {
      throw await this.#ambiguous(
        match,
        survey.shortYear,
        `has a year of two digits; give the earliest year that is meant, as in ${option("firstYear", 1950)}`,
      );
    }
    return chosen;
  }

  /** Notes why a column that looks like numbers or times has become text. */
  async explainText({ name, fileColumn }: ColumnMatch, survey: ColumnSurvey): Promise<void> {
    const { spoiler, nearType, surprisesAsText } = survey;
    if (!spoiler || !surprisesAsText) return;
    const start = `column ${show(name)} is text, because`;
    const again = "import into a new table with";
    if (nearType.name !== undefined) {
      const types = option("types", { [name]: nearType.name });
      const reason =
        fileColumn.holds === "strings"
          ? `the file has ${show(spoiler.cell)} as a string`
          : `no other type prints ${show(spoiler.cell)} and its other cells back as written`;
      this.notes.push(`${start} ${reason}; for numbers, ${again} ${types}`);
      return;
    }
    const cause = `${start} of ${show(spoiler.cell)} on ${await this.file.placeOf(spoiler.row)}`;
    this.notes.push(
      looksLikeAmount(spoiler.cell)
        ? `${cause}; for numbers, save the file without currencies, percent signs and parentheses, and import it into a new table`
        : `${cause}, though most of its cells are numbers or times${await this.nullAdvice.forCell(name, spoiler.cell, again)}`,
    );
  }

  /** Between commas, "1,2" is as likely a list as a number. And 1.234.567 is one only where commas are decimal. */
  #mayBeNoNumbers({ notation, inference }: Candidate, { hasComma }: ColumnSurvey): boolean {
    if (notation.name !== "comma" || !inference || this.options.decimalSeparator) return false;
    const { delimiter } = this.file;
    return delimiter === "," || !(hasComma || delimiter === ";" || this.#shown.has("comma"));
  }

  async #settle(match: ColumnMatch, best: Candidate, rival: Candidate): Promise<Candidate> {
    const example = best.disputes.get(rival.notation.name) as Example;
    const isPlain = best.notation.name === "plain";
    const [forBest, forRival] = [
      this.#shown.has(isPlain ? "point" : best.notation.name),
      this.#shown.has(rival.notation.name),
    ];
    const isWholeNumber = match.given?.kind === "int32" || match.given?.kind === "int64";
    // 1.234 is taken as it is written, unless something speaks for thousands.
    const isLikelyPlain = isPlain && !isWholeNumber && this.file.delimiter !== ";";
    if (isLikelyPlain && !forRival) return best;
    const isOpen = forBest === forRival || (isLikelyPlain && !this.#proven.has(rival.notation.name));
    if (!isOpen) return forBest ? best : rival;
    const readings = [best, rival].map(({ notation }) => notation.read(example.cell)).join(" or ");
    const choices = isNumberNotation(best.notation)
      ? [".", ","].map((mark) => option("decimalSeparator", mark))
      : ["dmy", "mdy"].map((order) => option("dateOrder", order));
    throw await this.#ambiguous(match, example, `may be ${readings}; give ${choices.join(" or ")}`);
  }

  async #ambiguous({ name, given }: ColumnMatch, { cell, row }: Example, problem: string): Promise<Error> {
    if (!this.isWhole) return new NeedsWholeFile();
    const asText = given ? "" : `, or ${option("types", { [name]: "text" })} to keep it as written`;
    return this.file.input.errorAt(
      await this.file.placeOf(row),
      `${show(cell)} in column ${show(name)} ${problem}${asText}`,
      "AMBIGUOUS_VALUE",
    );
  }
}

/** Reads the first rows, or with `whole` all of them. It throws `NeedsWholeFile` rather than judge on too few. */
export async function surveyFile(
  file: RowFile,
  matches: readonly ColumnMatch[],
  options: ImportOptions,
  whole: boolean,
): Promise<Survey> {
  const targets = matches.map((match) => targetOf(match, options));
  const surveys = targets.map((target, i) => {
    const isGiven =
      typeof target !== "string" && (target === TEXT || isReadAsItIs((matches[i] as ColumnMatch).fileColumn));
    return isGiven ? undefined : new ColumnSurvey(target, { ...options, emptyIsNull: file.quotesAll ?? false });
  });
  const hasValues = matches.map(() => false);
  const isNeeded = surveys.some(Boolean) || matches.some(({ isProvisional }) => isProvisional);
  const sampleRows = Math.max(MIN_SAMPLE_ROWS, Math.floor(SAMPLE_CELLS / matches.length));
  let [rows, isWhole] = [0, true];
  for await (const batch of isNeeded ? file.batches(!whole) : []) {
    const wanted = whole ? batch.rows : Math.min(batch.rows, sampleRows - rows);
    for (const [i, { place }] of matches.entries()) {
      const data = (batch.columns[place] as Data).slice(0, wanted);
      surveys[i]?.see(cellsOf(data, options), rows, batch.areNumbers?.[place]);
      hasValues[i] ||= data.nullCount < data.length;
    }
    rows += wanted;
    throwIfCancelled(options.signal);
    if (whole) options.onProgress?.({ step: "examining", rows, fraction: batch.fraction });
    isWhole = whole || rows < sampleRows;
    if (!isWhole) break;
  }

  const judge = new Judge(file, options, isWhole, new NullAdvice(file, matches, options), surveys);
  const plans: ColumnPlan[] = [];
  for (const [i, match] of matches.entries()) {
    const [target, survey] = [targets[i] as ColumnType | Strictness, surveys[i]];
    const chosen = survey?.hasCells ? await judge.choose(match, survey) : undefined;
    const isInferred = typeof target === "string";
    if (isInferred && survey && !chosen) await judge.explainText(match, survey);
    const isEmpty = survey ? !survey.hasCells : !hasValues[i];
    const staysProvisional = isEmpty && (isInferred || (match.isProvisional && !match.isDeclared));
    plans.push({
      ...match,
      staysProvisional,
      type: isInferred || staysProvisional ? (chosen?.inference?.type ?? TEXT) : target,
      notation: chosen?.notation ?? survey?.lastNotation ?? PLAIN,
      strictness: isInferred ? target : undefined,
      isBlind: isEmpty && (!!survey || staysProvisional) && !isWhole,
      isSettled: isWhole,
    });
  }
  return { plans, isWhole, notes: judge.notes };
}
