/** Builds the Comunica engine, and removes or corrects the actors that give wrong answers. Only this instance is changed. */
import { QueryEngine } from "@comunica/query-sparql-rdfjs";
import type { IActionContext, IExpressionEvaluator, IQueryOperationResultBindings } from "@comunica/types";
import { Algebra } from "@comunica/utils-algebra";
import { ExpressionError, isExpressionError } from "@comunica/utils-expression-evaluator";
import { MetadataValidationState } from "@comunica/utils-metadata";
import type * as RDF from "@rdfjs/types";
import { EmptyIterator } from "asynciterator";
import { CoppiceError } from "../../errors.js";
import { storedSpelling } from "../input-terms.js";
import { factory } from "../rdfjs-terms.js";
import { partsOf } from "./algebra-parts.js";
import { leftJoin, minus } from "./hash-joins.js";

/** The key, in a query's context, of the callback that receives the query's errors. */
export const ON_FAILURE = "coppice:onFailure";
/** The IRI of a `STRLANG` that keeps the case of the language tag, which Comunica's lowers. The space keeps queries from naming it. */
export const EXACT_STRLANG = "coppice: strlang";

const LEFT_OUT_OPTIMIZERS = [
  // These two drop a filter from a branch that lacks the filter's variable.
  "filter-pushdown",
  "leftjoin-expression-pushdown",
  // This one renames blank nodes, which then stop matching once they have passed through an expression.
  "query-source-skolemize",
];
/** The operations in which a bind join may replace variables by a row's terms. In any other, that can change the result. */
const BINDABLE: readonly unknown[] = [Algebra.Types.PATTERN, Algebra.Types.BGP, Algebra.Types.JOIN];

interface Action {
  readonly context: IActionContext;
  readonly entries?: readonly { readonly operation: Algebra.Operation }[];
}
type Method<Result> = (action: Action, ...more: unknown[]) => Promise<Result>;
type Mediator<Result> = { mediate(action: object): Promise<Result> };
type Operand = IQueryOperationResultBindings;
type Part = Record<string, unknown> & { readonly bus: { unsubscribe(actor: unknown): void } };

function report({ context }: Action, error: unknown): void {
  context.get<(error: unknown) => void>({ name: ON_FAILURE, dummy: undefined })?.(error);
}

/** Collects the engine's actors, mediators and buses. */
function partsOfEngine(engine: object): Part[] {
  const found = new Set<object>([engine]);
  for (const part of found) {
    for (const [key, value] of Object.entries(part)) {
      if (/^(?:actor|mediator|bus$)/.test(key)) for (const each of [value].flat()) if (each?.name) found.add(each);
    }
  }
  return [...found] as Part[];
}

function lacks(part: string): CoppiceError {
  return new CoppiceError("INTERNAL", `this version of Comunica lacks a part that Coppice adjusts: ${part}`);
}

/** Replaces a method of one object by what `around` makes of the original. */
function wrap<Result>(target: object | undefined, name: string, around: (own: Method<Result>) => Method<Result>): void {
  const own = (target as Record<string, Method<Result>> | undefined)?.[name];
  if (!own) throw lacks(name);
  Object.assign(target as object, { [name]: around(own.bind(target)) });
}

function isBindable(operation: Algebra.Operation): boolean {
  // The condition of an OPTIONAL may use the left row's variables, so only the operation below it matters.
  const inner = operation.metadata?.isHoistedLeftJoinFilter ? (operation as Algebra.Filter).input : operation;
  return BINDABLE.includes(inner.type) && [(inner as Algebra.Join).input ?? []].flat().every(isBindable);
}

/** A bind join runs its other operands once for each row of the first. This makes it decline operands that are not bindable. */
function limitBindJoin(actor: Part): void {
  const refusal = { isPassed: () => false, isFailed: () => true, getFailMessage: () => "not a plain pattern" };
  wrap(actor, "getJoinCoefficients", (own) => async (action, sideData) => {
    const outcome = (await own(action, sideData)) as {
      isPassed(): boolean;
      getSideData(): { entriesSorted?: Action["entries"] };
    };
    const entries = outcome.isPassed() ? (outcome.getSideData().entriesSorted ?? action.entries ?? []) : [];
    return entries.slice(1).every(({ operation }) => isBindable(operation)) ? outcome : refusal;
  });
}

function startOperands(actor: Part, { input }: Algebra.Double, context: unknown): Promise<[Operand, Operand]> {
  const operations = actor.mediatorQueryOperation as Mediator<Operand>;
  const start = (operation: unknown): Promise<Operand> => operations.mediate({ operation, context });
  return Promise.all([start(input[0]), start(input[1])]);
}

/** Takes over each `OPTIONAL` that a bind join cannot run. `filter` is Comunica's actor for `FILTER`. */
function replaceLeftJoin(actor: Part, filter: Part): void {
  const evaluators = filter.mediatorExpressionEvaluatorFactory as Mediator<IExpressionEvaluator>;
  wrap(actor, "runOperation", (own) => async (given, context) => {
    const operation = given as unknown as Algebra.LeftJoin;
    const { input, expression } = operation;
    if (isBindable(input[1] as Algebra.Operation)) return own(given, context);
    const [left, right] = await startOperands(actor, operation, context);
    const condition = expression && (await evaluators.mediate({ algExpr: expression, context }));
    return leftJoin(left, right, condition && ((row) => condition.evaluateAsEBV(row).catch(() => false)));
  });
}

function replaceMinus(actor: Part): void {
  wrap(
    actor,
    "runOperation",
    () => async (given, context) => minus(...(await startOperands(actor, given as unknown as Algebra.Minus, context))),
  );
}

/** A hash join's stream can end in the middle of a read, and a union then never reads its next branch. Mapping the stream delays its end. */
function deferEnd(actor: Part): void {
  wrap<{ result: Operand }>(actor, "getOutput", (own) => async (action, sideData) => {
    const output = await own(action, sideData);
    output.result.bindingsStream = output.result.bindingsStream.map((row) => row);
    return output;
  });
}

/** Comunica handles only `ExpressionError`, and any other error in an expression would end the process. This fails the query instead. */
function guardExpressions(actor: Part): void {
  wrap<object>(actor, "run", (run) => async (action) => {
    const evaluator = await run(action);
    const asExpressionError = (error: Error): never => {
      if (!isExpressionError(error)) report(action, error);
      throw isExpressionError(error) ? error : new ExpressionError(error.message);
    };
    const makesTerms = partsOf((action as { algExpr?: unknown }).algExpr).some(({ operator }) =>
      /^(?:[iu]ri|strdt|strlang)$/.test(operator as string),
    );
    const checked = (term: RDF.Term): RDF.Term =>
      term.termType === "BlankNode" || storedSpelling(term)
        ? term
        : asExpressionError(new ExpressionError("no RDF term"));
    wrap(evaluator, "evaluateAsEBV", (own) => (row) => own(row).catch(asExpressionError));
    wrap<RDF.Term>(
      evaluator,
      "evaluate",
      (own) => (row) => own(row).then(makesTerms ? checked : undefined, asExpressionError),
    );
    return evaluator;
  });
}

/** An operation that fails inside a stream would end the process too. This fails the query, and gives Comunica an empty result. */
function guardOperations(mediator: unknown): void {
  const metadata = async (): Promise<object> => ({
    state: new MetadataValidationState(),
    cardinality: { type: "exact", value: 0 },
    variables: [],
  });
  wrap(
    mediator as object,
    "mediate",
    (own) => (action) =>
      own(action).catch((error) => {
        report(action, error);
        return { type: "bindings", bindingsStream: new EmptyIterator(), metadata };
      }),
  );
}

/** Comunica's `MIN` and `MAX` take only literals. This makes them order all terms. `sign` is 1 for `MIN` and -1 for `MAX`. */
function orderAllTerms(actor: Part, sign: number): void {
  type Extreme = { state?: RDF.Term; orderByEvaluator: { orderTypes(a: RDF.Term, b: RDF.Term): number } };
  wrap<Extreme>(actor, "run", (run) => async (action) => {
    const own = await run(action);
    const putTerm = (term: RDF.Term): void => {
      if (!own.state || own.orderByEvaluator.orderTypes(own.state, term) === sign) own.state = term;
    };
    return Object.assign(own, { putTerm });
  });
}

/** Comunica's aggregates skip an unbound value. The standard makes that value an error, which leaves the aggregate unbound. */
function failOnUnbound(actor: Part): void {
  wrap<{ evaluator: object }>(actor, "run", (run) => async (action) => {
    const aggregator = await run(action);
    const asPlainError = (error: Error): never => {
      throw new ExpressionError(error.message);
    };
    wrap(aggregator.evaluator, "evaluate", (own) => (row) => own(row).catch(asPlainError));
    return aggregator;
  });
}

/** Makes `COUNT` or `SAMPLE` skip a value that is an error. Comunica's would leave the aggregate unbound. */
function skipErrors(actor: Part): void {
  wrap<object>(actor, "run", (run) => async (action) => Object.assign(await run(action), { safeThrow(): void {} }));
}

function createEngine(): QueryEngine {
  const engine = new QueryEngine();
  const parts = partsOfEngine(engine);
  // Actors are found by their ids in Comunica's configuration, because a bundler may rename their classes.
  const actor = (bus: string, id: string): Part => {
    const found = parts.find(({ name }) => name === `urn:comunica:default:${bus}/actors#${id}`);
    if (!found) throw lacks(`${bus}#${id}`);
    return found;
  };
  const join = (id: string): Part => actor("rdf-join", id);
  const operation = (id: string): Part => actor("query-operation", id);
  const aggregator = (id: string): Part => actor("bindings-aggregator-factory", id);
  const leaveOut = (part: Part): void => part.bus.unsubscribe(part);

  for (const id of LEFT_OUT_OPTIMIZERS) leaveOut(actor("optimize-query-operation", id));
  for (const id of ["inner-multi-bind", "optional-bind"]) limitBindJoin(join(id));
  // Comunica's hash join for `OPTIONAL` loses rows in which a shared variable is unbound.
  for (const id of ["optional-hash-undef-blocking", "optional-hash-undef-nonblocking"]) leaveOut(join(id));
  for (const id of ["inner-hash-def", "inner-hash-undef", "inner-symmetric-hash"]) deferEnd(join(id));
  replaceMinus(operation("minus"));
  replaceLeftJoin(operation("leftjoin"), operation("filter"));
  guardExpressions(actor("expression-evaluator-factory", "default"));
  guardOperations(actor("query-process", "sequential").mediatorQueryOperation);
  orderAllTerms(aggregator("min"), 1);
  orderAllTerms(aggregator("max"), -1);
  for (const id of ["sum", "average", "group-concat"]) failOnUnbound(aggregator(id));
  for (const id of ["count", "sample"]) skipErrors(aggregator(id));
  return engine;
}

export const engine: QueryEngine = createEngine();

export const extensionFunctions = {
  /** Takes the literal that `STRLANG` has made, and the language tag as the query wrote it. */
  [EXACT_STRLANG]: async ([made, tag]: RDF.Term[]): Promise<RDF.Term> => factory.literal(made?.value ?? "", tag?.value),
};
