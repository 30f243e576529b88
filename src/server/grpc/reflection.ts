/**
 * The reflection service, with descriptors as protoc writes them. Those of protobufjs misname files and map entries, and lack
 * JSON names and full type names, so clients in other languages refuse them.
 */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { PackageDefinition } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { protoPath as HEALTH_PROTO_PATH } from "grpc-health-check";
import protobuf from "protobufjs";
import descriptor, {
  type IDescriptorProto,
  type IFieldDescriptorProto,
  type IFileDescriptorProto,
  type IFileDescriptorSet,
} from "protobufjs/ext/descriptor/index.js";
import { PROTO_PATH } from "../../protocol/protocol.js";

/** Importing the descriptor extension adds this method. */
type DescribedRoot = protobuf.Root & { toDescriptor(syntax: string): IFileDescriptorSet };

function jsonNameOf(name: string): string {
  return name.replace(/_+(.?)/g, (_, next: string) => next.toUpperCase());
}

/** `type` is the message or enum that the field holds, if it holds one. */
function correctField(field: IFieldDescriptorProto, type: { fullName: string } | null): void {
  field.jsonName = jsonNameOf(field.name as string);
  if (type) field.typeName = type.fullName;
  // protobufjs writes `packed = false` on every field that cannot be packed. The served files give no field an option.
  delete field.options;
}

function correctMessage(message: IDescriptorProto, scope: protobuf.Namespace): void {
  const type = scope.get(message.name as string) as protobuf.Type;
  const nestedTypes = message.nestedType ?? [];
  const entries = nestedTypes.filter(({ options }) => options?.mapEntry);
  for (const nested of nestedTypes) if (!entries.includes(nested)) correctMessage(nested, type);
  for (const field of message.field ?? []) {
    const { map, name, resolvedType } = type.fields[field.name as string] as protobuf.Field;
    if (!map) {
      correctField(field, resolvedType);
      continue;
    }
    const entry = entries.shift() as IDescriptorProto;
    entry.name = `${jsonNameOf(`_${name}`)}Entry`;
    for (const part of entry.field ?? []) correctField(part, part.name === "value" ? resolvedType : null);
    correctField(field, { fullName: `${type.fullName}.${entry.name}` });
  }
}

/** The encoded `FileDescriptorProto` of a proto3 file that imports no other. `name` is the path by which others import it. */
function describeFile(name: string, path: string): Uint8Array {
  const { root } = protobuf.parse(readFileSync(path, "utf8"), { keepCase: true });
  const [file] = (root.resolveAll() as DescribedRoot).toDescriptor("proto3").file as [IFileDescriptorProto];
  const scope = root.lookup(file.package as string) as protobuf.Namespace;
  for (const message of file.messageType ?? []) correctMessage(message, scope);
  return descriptor.FileDescriptorProto.encode({ ...file, name }).finish();
}

/** The service answers both v1 and v1alpha. It describes the Coppice service, the health service and itself. */
export function createReflection(): ReflectionService {
  const { resolve } = createRequire(import.meta.url);
  const fileDescriptorProtos = [
    describeFile("coppice/v1/coppice.proto", PROTO_PATH),
    describeFile("grpc/health/v1/health.proto", HEALTH_PROTO_PATH),
    ...["grpc/reflection/v1/reflection.proto", "grpc/reflection/v1alpha/reflection.proto"].map((name) =>
      describeFile(name, resolve(`@grpc/reflection/build/proto/${name}`)),
    ),
  ];
  // `ReflectionService` reads only `fileDescriptorProtos` from a package definition.
  return new ReflectionService({ files: { fileDescriptorProtos } } as unknown as PackageDefinition);
}
