// The three public interfaces as sorted lines, and what a change to such a list means for existing programs.
import { existsSync, readFileSync } from "node:fs";
import protobuf from "protobufjs";
import { buildProgram } from "../../dist/cli/program.js";
import { PROTO_PATH } from "../../dist/protocol/protocol.js";
import { libraryInterface } from "./library-interface.js";

function* protoLines(scope) {
  const name = scope.fullName.slice(1);
  if (scope instanceof protobuf.Enum) {
    for (const [word, number] of Object.entries(scope.values)) yield `${name}.${word}: ${number}`;
  }
  if (scope instanceof protobuf.Type) yield `${name}: message`;
  for (const [option, value] of Object.entries(scope.options ?? {})) yield `${name} option ${option}: ${value}`;
  for (const { name: field, id, type, resolvedType, repeated, keyType, partOf } of scope.fieldsArray ?? []) {
    const form = repeated ? "repeated " : keyType ? `map of ${keyType} to ` : "";
    yield `${name}.${field}: ${id}, ${form}${resolvedType?.fullName.slice(1) ?? type}${partOf ? `, in ${partOf.name}` : ""}`;
  }
  for (const method of scope.methodsArray ?? []) {
    const side = (end) => `${method[`${end}Stream`] ? "stream " : ""}${method[`${end}Type`]}`;
    yield `${name}.${method.name}: ${side("request")} to ${side("response")}`;
  }
  for (const nested of scope.nestedArray ?? []) yield* protoLines(nested);
}

function* commandLines(command, path, inherited = []) {
  yield `${path}: command`;
  for (const [i, { required, variadic }] of command.registeredArguments.entries())
    yield `${path} (${i})${required ? "" : "?"}: ${variadic ? "several" : "one"}`;
  for (const { long, short, required, mandatory, argChoices } of command.options) {
    if (inherited.includes(long)) continue;
    const values = argChoices ?? [required ? "a value" : "no value"];
    for (const value of values) yield `${path} ${long}${mandatory ? "" : "?"}: ${value}`;
    if (short) yield `${path} ${short}?: ${long}`;
  }
  const global = inherited.length > 0 ? inherited : command.options.map(({ long }) => long);
  for (const child of command.commands) yield* commandLines(child, `${path} ${child.name()}`, global);
}

export const INTERFACES = {
  library: libraryInterface,
  grpc: () =>
    [
      ...protoLines(new protobuf.Root().loadSync(PROTO_PATH, { keepCase: true }).resolveAll().lookup("coppice.v1")),
    ].sort(),
  cli: () => [...commandLines(buildProgram(), "coppice")].sort(),
};

export const recordUrl = (name) => new URL(`interface/${name}.txt`, import.meta.url);

export function recorded(name) {
  return existsSync(recordUrl(name)) ? readFileSync(recordUrl(name), "utf8").trimEnd().split("\n") : [];
}

const pathOf = (line) => line.slice(0, line.indexOf(": "));

/** Tells the paths whose values a caller gives. What a callback is given is not among them, but what it returns is. */
function givenByCallers(lines) {
  const inputs = new Set();
  const isInput = (path) => (path.match(/\(\d+\)/g) ?? []).length % 2 !== Number(inputs.has(/^\w+/.exec(path)[0]));
  const named = lines.map((line) => [pathOf(line), line.slice(pathOf(line).length + 2)]);
  // Callers pass these back, but do not make them.
  const isMade = (name) => !["Repository", "Transaction"].includes(name);
  for (let size = -1; size < inputs.size; ) {
    size = inputs.size;
    for (const [path, type] of named) if (isMade(type) && isInput(path)) inputs.add(type);
  }
  return isInput;
}

/** `breaking` has what is gone or changed, and what callers must newly give. `added` has the rest that is new. */
export function compare(before, after) {
  const [old, now] = [new Set(before), new Set(after)];
  const oldPaths = before.map(pathOf);
  const existed = (path) => oldPaths.some((other) => other.startsWith(path) && !/^\w/.test(other.slice(path.length)));
  const isInput = givenByCallers(after);
  const isDemanded = (line) => {
    const path = pathOf(line);
    // The first step that is new decides: below an optional one, anything may be required.
    for (const step of path.matchAll(/(?:\.\w+|\(\d+\)| --[\w-]+)\??|\{[^}]*\}|<\w+>/g)) {
      const upTo = path.slice(0, step.index + step[0].length);
      if (existed(upTo)) continue;
      const isOnOld = existed(path.slice(0, step.index).trimEnd());
      return isOnOld && /^[.( ].*[^?]$/.test(step[0]) && (path.startsWith("coppice ") || isInput(upTo));
    }
    return false;
  };
  const fresh = after.filter((line) => !old.has(line));
  return {
    breaking: [
      ...before.filter((line) => !now.has(line)).map((line) => `gone: ${line}`),
      ...fresh.filter(isDemanded).map((line) => `required: ${line}`),
    ],
    added: fresh.filter((line) => !isDemanded(line)),
  };
}
