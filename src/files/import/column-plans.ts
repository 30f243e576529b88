/**
 * Chooses the type and notation of each column of a file. If the cells are ambiguous, the error names the option that
 * decides.
 */
import type { Data } from "apache-arrow";
import type { ImportOptions } from "../../api/files.js";
import { option, show, throwIfCancelled } from "../../errors.js";
import { type ColumnType, parseType, TEXT } from "../../schema/types.js";
import type { RowFile } from "../read/row-file.js";
import type { Strictness } from "../type-inference.js";
import type { ColumnMatch } from "./column-matching.js";
import { type Candidate, ColumnProfile, type Example, looksLikeAmount } from "./column-profile.js";
import { cellsOf, isReadAsItIs } from "./file-cells.js";
import { isNumberNotation, type Notation, type NotationName, PLAIN } from "./notations.js";
import { NullAdvice } from "./null-advice.js";

/** The size of the sample. A wrong guess costs only a second pass. */
const SAMPLE_CELLS = 8000;
const MIN_SAMPLE_ROWS = 50;

export interface ColumnPlan extends ColumnMatch {
  readonly type: ColumnType;
  readonly notation: Notation;
  /** Set if the type was inferred. Later cells must fit the type under the same rules. */
  readonly strictness: Strictness | undefined;
  /** Whether the sample had no value for the column, so that any later value invalidates the plan. */
  readonly isEmptyInSample: boolean;
  /** Whether the column is text only because nothing in the file says what it holds. */
  readonly staysProvisional: boolean;
  /** Whether the notation was chosen from all rows, and not from a sample. */
  readonly isSettled: boolean;
}

export interface ImportPlan {
  readonly plans: readonly ColumnPlan[];
  /** Whether every row of the file was examined. */
  readonly isWhole: boolean;
  readonly notes: readonly string[];
}

/** Thrown when the sample is not enough to choose types. The import then restarts and examines every row. */
export class NeedsWholeFile extends Error {}

function targetOf({ given, fileColumn, isKey }: ColumnMatch, { text }: ImportOptions): ColumnType | Strictness {
  if (given) return given;
  if (text) return TEXT;
  if (fileColumn.type) return parseType(fileColumn.type);
  return fileColumn.holds === "strings" ? "strings" : isKey ? "key" : (fileColumn.holds ?? "usual");
}

class NotationResolver {
  readonly notes: string[] = [];
  /** The notations for which some column of the file is unambiguous evidence. */
  readonly #shown = new Set<NotationName>();
  /**
   * The subset of `#shown` that comes from columns of a known type. A column of an inferred type may hold lists or
   * version numbers instead.
   */
  readonly #proven = new Set<NotationName>();

  constructor(
    private readonly file: RowFile,
    private readonly options: ImportOptions,
    private readonly isWhole: boolean,
    private readonly nullAdvice: NullAdvice,
    profiles: readonly (ColumnProfile | undefined)[],
  ) {
    for (const profile of profiles) {
      const [only, other] = profile?.candidates ?? [];
      if (profile?.showsPoint) this.#shown.add("point");
      else if (profile && only && !other && !this.#mayBeNoNumbers(only, profile)) {
        this.#shown.add(only.notation.name);
        if (!only.inference) this.#proven.add(only.notation.name);
      }
    }
  }

  /** Returns undefined if the column is text, or if no notation reads all of its cells. */
  async choose(match: ColumnMatch, profile: ColumnProfile): Promise<Candidate | undefined> {
    const [best, ...others] = profile.candidates;
    if (!best) return undefined;
    if (this.#mayBeNoNumbers(best, profile)) {
      this.notes.push(
        `column ${show(match.name)} is text; if it holds numbers with a decimal comma, import into a new table with ${option("decimalSeparator", ",")}`,
      );
      return undefined;
    }
    const rival = others.find(({ notation }) => best.disagreements.has(notation.name));
    const chosen = rival ? await this.#settle(match, best, rival) : best;
    if (profile.shortYear && !isNumberNotation(chosen.notation) && this.options.firstYear === undefined) {
      throw await this.#ambiguous(
        match,
        profile.shortYear,
        `has a year of two digits; give the earliest year that is meant, as in ${option("firstYear", 1950)}`,
      );
    }
    return chosen;
  }

  /** Notes why a column that looks like numbers or times has become text. */
  async explainText({ name, fileColumn }: ColumnMatch, profile: ColumnProfile): Promise<void> {
    const { counterexample, numericType, surprisesAsText } = profile;
    if (!counterexample || !surprisesAsText) return;
    const start = `column ${show(name)} is text, because`;
    const again = "import into a new table with";
    if (numericType.name !== undefined) {
      const types = option("types", { [name]: numericType.name });
      const reason =
        fileColumn.holds === "strings"
          ? `the file has ${show(counterexample.cell)} as a string`
          : `no other type prints ${show(counterexample.cell)} and its other cells back as written`;
      this.notes.push(`${start} ${reason}; for numbers, ${again} ${types}`);
      return;
    }
    const cause = `${start} of ${show(counterexample.cell)} on ${await this.file.placeOf(counterexample.row)}`;
    this.notes.push(
      looksLikeAmount(counterexample.cell)
        ? `${cause}; for numbers, save the file without currencies, percent signs and parentheses, and import it into a new table`
        : `${cause}, though most of its cells are numbers or times${await this.nullAdvice.forCell(name, counterexample.cell, again)}`,
    );
  }

  /**
   * In a comma-separated file, "1,2" is as likely a list as a number. "1.234.567" is a number only in a file that uses
   * decimal commas.
   */
  #mayBeNoNumbers({ notation, inference }: Candidate, { hasComma }: ColumnProfile): boolean {
    if (notation.name !== "comma" || !inference || this.options.decimalSeparator) return false;
    const { delimiter } = this.file;
    return delimiter === "," || !(hasComma || delimiter === ";" || this.#shown.has("comma"));
  }

  async #settle(match: ColumnMatch, best: Candidate, rival: Candidate): Promise<Candidate> {
    const example = best.disagreements.get(rival.notation.name) as Example;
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

/** Examines the first rows, or all rows if `whole` is set. Throws `NeedsWholeFile` if the sample is ambiguous. */
export async function planColumns(
  file: RowFile,
  matches: readonly ColumnMatch[],
  options: ImportOptions,
  whole: boolean,
): Promise<ImportPlan> {
  const targets = matches.map((match) => targetOf(match, options));
  const profiles = targets.map((target, i) => {
    const isGiven =
      typeof target !== "string" && (target.kind === "text" || isReadAsItIs((matches[i] as ColumnMatch).fileColumn));
    return isGiven ? undefined : new ColumnProfile(target, { ...options, emptyIsNull: file.quotesAll ?? false });
  });
  const hasValues = matches.map(() => false);
  const isNeeded = profiles.some(Boolean) || matches.some(({ isProvisional }) => isProvisional);
  const sampleRows = Math.max(MIN_SAMPLE_ROWS, Math.floor(SAMPLE_CELLS / matches.length));
  let [rows, isWhole] = [0, true];
  for await (const batch of isNeeded ? file.batches(!whole) : []) {
    const wanted = whole ? batch.rows : Math.min(batch.rows, sampleRows - rows);
    for (const [i, { place }] of matches.entries()) {
      const data = (batch.columns[place] as Data).slice(0, wanted);
      profiles[i]?.see(cellsOf(data, options), rows, batch.areNumbers?.[place]);
      hasValues[i] ||= data.nullCount < data.length;
    }
    rows += wanted;
    throwIfCancelled(options.signal);
    if (whole) options.onProgress?.({ step: "examining", rows, fraction: batch.fraction });
    isWhole = whole || rows < sampleRows;
    if (!isWhole) break;
  }

  const resolver = new NotationResolver(file, options, isWhole, new NullAdvice(file, matches, options), profiles);
  const plans: ColumnPlan[] = [];
  for (const [i, match] of matches.entries()) {
    const [target, profile] = [targets[i] as ColumnType | Strictness, profiles[i]];
    const chosen = profile?.hasCells ? await resolver.choose(match, profile) : undefined;
    const isInferred = typeof target === "string";
    if (isInferred && profile && !chosen) await resolver.explainText(match, profile);
    const isEmpty = profile ? !profile.hasCells : !hasValues[i];
    const staysProvisional = isEmpty && (isInferred || (match.isProvisional && !match.isDeclared));
    plans.push({
      ...match,
      staysProvisional,
      type: isInferred || staysProvisional ? (chosen?.inference?.type ?? TEXT) : target,
      notation: chosen?.notation ?? profile?.lastNotation ?? PLAIN,
      strictness: isInferred ? target : undefined,
      isEmptyInSample: isEmpty && (!!profile || staysProvisional) && !isWhole,
      isSettled: isWhole,
    });
  }
  return { plans, isWhole, notes: resolver.notes };
}
