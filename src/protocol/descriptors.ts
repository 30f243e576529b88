/** Looks up the messages, enums and fields of the .proto. */

import { DEFINITIONS, PACKAGE } from "./protocol.js";

interface Descriptor {
  readonly name: string;
  readonly field?: readonly { name: string; label: string; type: string; typeName: string }[];
  readonly value?: readonly { name: string }[];
  readonly nestedType?: readonly Descriptor[];
  readonly enumType?: readonly Descriptor[];
}

export interface Field {
  readonly name: string;
  readonly isRepeated: boolean;
  readonly kind: "scalar" | "enum" | "message";
  /** A scalar type such as `uint64`, or the name of an enum or a message within the package, such as `Change.Op`. */
  readonly type: string;
}

function* withNested(descriptor: Descriptor, prefix = ""): Generator<[string, Descriptor]> {
  const name = prefix + descriptor.name;
  yield [name, descriptor];
  for (const nested of [...(descriptor.nestedType ?? []), ...(descriptor.enumType ?? [])])
    yield* withNested(nested, `${name}.`);
}

const DESCRIPTORS = new Map(
  Object.values(DEFINITIONS).flatMap((definition) =>
    "format" in definition ? [...withNested(definition.type as Descriptor)] : [],
  ),
);

/** Protobuf looks for a type's name in the message that uses it, and then in each enclosing scope. */
function resolveType(scope: string, typeName: string): string {
  const name = typeName.replace(`.${PACKAGE}.`, "");
  for (const parts = scope.split("."); parts.length > 0; parts.pop()) {
    const candidate = [...parts, name].join(".");
    if (DESCRIPTORS.has(candidate)) return candidate;
  }
  return name;
}

export function fieldsOf(message: string): Field[] {
  return (DESCRIPTORS.get(message)?.field ?? []).map(({ name, label, type, typeName }) => {
    const isRepeated = label === "LABEL_REPEATED";
    if (!typeName) return { name, isRepeated, kind: "scalar", type: type.replace("TYPE_", "").toLowerCase() };
    return { name, isRepeated, kind: type === "TYPE_ENUM" ? "enum" : "message", type: resolveType(message, typeName) };
  });
}

/** Follows a path such as `lock.expectedHead`. */
export function findField(message: string, path: string): Field | undefined {
  const [first, ...rest] = path.split(".");
  const field = fieldsOf(message).find(({ name }) => name === first);
  return field && rest.length > 0 ? findField(field.type, rest.join(".")) : field;
}

export function valuesOf(enumName: string): string[] {
  return (DESCRIPTORS.get(enumName)?.value ?? []).map(({ name }) => name);
}
