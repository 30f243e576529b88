/**
 * The form in which a call is declared, and the checks that follow from a declaration.
 * docs/internals/adding-a-call.md shows an example.
 */

import { throwIfCancelled } from "../errors.js";
import { checkRules, checkText, type Rule, type TypedRule } from "./validation/rules.js";

export interface Option extends Rule {
  /** What the option means, for the reference. */
  readonly about: string;
  /**
   * The path of its field in the request, such as `lock.expectedHead`, where that differs from the option's name.
   * Null marks an option that is not sent, such as a signal or a callback.
   */
  readonly field?: string | null | undefined;
}

export type TypedOption<Value> = Option & TypedRule<Value>;

/** An argument that comes before the options. */
export interface Argument {
  readonly name: string;
  /** The path of the argument's field in the request, as in `Option`. */
  readonly field?: string | null | undefined;
  readonly isOptional?: boolean;
  /**
   * Throws for a bad value. Without `check`, the implementation checks the value; for example, a key is checked against
   * its table.
   */
  check?(value: unknown): void;
}

/**
 * `admin` is the right "admin" on every name, and the repository enforces it from the declaration.
 * The other rights depend on which ref the call uses, so `GuardedRefs` enforces them when it looks that ref up.
 */
export type Permission = "none" | "read" | "commit" | "merge" | "manage" | "admin";

/** `none` and `value` are promises, `list` is a promise of an array, and `stream` is an async iterable. */
export type ResultKind = "none" | "value" | "list" | "stream";

export interface Declaration {
  readonly summary: string;
  readonly arguments: readonly Argument[];
  /** The options, in the order in which the error for an unknown option lists them. */
  readonly options: Readonly<Record<string, Option>>;
  /** Checks how the options go together, once each has passed its own rule. */
  checkTogether?(options: unknown): void;
  /** Checks the arguments before the options. The usual order is the reverse. */
  readonly argumentsFirst?: boolean;
  readonly result: ResultKind;
  readonly permission: Permission;
  /** How the error for a missing `admin` right names the call, where that differs from the method's name. */
  readonly adminTask?: string;

  /** The rpc that carries the call. A call without one is built from other calls. */
  readonly rpc?: string;
  /** The field of the response that holds the result or its items. Without it, the whole response is the result. */
  readonly resultField?: string;
  /** Adds the parts of a result that are not sent, because the client can compute them. */
  complete?(received: unknown): unknown;
  /**
   * The arguments and options that are revisions, each with a field of the response. The server resolves them first,
   * reads by their commit ids, and reports the ids in those fields.
   */
  readonly pins?: Readonly<Record<string, string>>;
  /** The field of the request that holds all the others, such as `start` in an upload. */
  readonly within?: string;
  /**
   * Names the file in src/server/grpc that answers the rpc, for a call whose messages need code of their own, such as
   * Arrow streams and uploads. Its client method is then written by hand too.
   */
  readonly handWritten?: string;
}

/** A declaration with the method's name. */
export interface Call extends Declaration {
  readonly name: string;
}

type Method = (...args: never[]) => unknown;
type LastOf<List> = List extends readonly [...unknown[], infer Last] ? Last : unknown;
type OptionsOf<M extends Method> = NonNullable<LastOf<Required<Parameters<M>>>>;
type KindOf<Result> =
  Result extends Promise<infer Value>
    ? [Value] extends [readonly unknown[]]
      ? "list"
      : [undefined] extends [Value]
        ? "none" | "value"
        : "value"
    : "stream";

/**
 * Makes the compiler check that a declaration matches its method: the same options, option types and kind of result.
 */
export interface DeclarationOf<M extends Method> extends Omit<Declaration, "options"> {
  readonly options: { readonly [Name in keyof Required<OptionsOf<M>>]: TypedOption<NonNullable<OptionsOf<M>[Name]>> };
  readonly result: KindOf<ReturnType<M>>;
}

export type Calls<Methods> = {
  readonly [Name in keyof Methods]: Call & {
    readonly options: Readonly<Record<Methods[Name] extends Method ? keyof OptionsOf<Methods[Name]> : never, Option>>;
  };
};

/** Declares every method of an interface. */
export function declareCalls<Methods extends Record<keyof Methods, Method>>(
  declarations: { readonly [Name in keyof Methods]: DeclarationOf<Methods[Name]> },
): Calls<Methods> {
  const entries = Object.entries(declarations as Record<string, Declaration>);
  return Object.fromEntries(entries.map(([name, declaration]) => [name, { ...declaration, name }])) as Calls<Methods>;
}

export function optionOf<Checked extends Rule>(rule: Checked, about: string, field?: string | null): Checked & Option {
  return { ...rule, about, field };
}

/** `what` names the argument in errors, such as "the table name". */
export function textArgument(name: string, what: string, field?: string | null): Argument {
  return { name, field, check: (value) => checkText(what, value) };
}

/** Refuses unknown options and values of the wrong kind. An option that is `undefined` counts as left out. */
export function checkOptions(call: Call, options: unknown): void {
  checkRules(call.options, options);
  call.checkTogether?.(options);
}

/** Checks the options and the signal of a call that ends too soon to be cancelled once it has begun. */
export function checkBriefCall(call: Call, options: { signal?: AbortSignal | undefined } | undefined): void {
  checkOptions(call, options);
  throwIfCancelled(options?.signal);
}

export function checkArguments(call: Call, ...values: unknown[]): void {
  for (const [i, argument] of call.arguments.entries()) {
    if (values[i] !== undefined || !argument.isOptional) argument.check?.(values[i]);
  }
}

/** Checks a call. `given` is everything that the method received: its arguments, and then its options. */
export function checkCall(call: Call, ...given: unknown[]): void {
  if (call.argumentsFirst) checkArguments(call, ...given);
  checkOptions(call, given[call.arguments.length]);
  if (!call.argumentsFirst) checkArguments(call, ...given);
}

/** Whether the call's gRPC handler and client method follow from its declaration. */
export function hasDeclaredTransport({ rpc, handWritten }: Declaration): boolean {
  return rpc !== undefined && handWritten === undefined;
}
