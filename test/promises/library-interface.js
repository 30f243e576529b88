// Lists the library's types as lines of `path: type`. How they are factored into interfaces does not show.
// In a path, `(0)` is a first parameter, `=>` a result, `<Array>` what an array holds, and `?` marks what may be left out.
import { fileURLToPath } from "node:url";
import { Project, ts } from "ts-morph";

const ENTRY = fileURLToPath(new URL("../../dist/index.d.ts", import.meta.url));

export function libraryInterface() {
  const project = new Project({
    compilerOptions: { strict: true, module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: ["node"] },
  });
  const entry = project.addSourceFileAtPath(ENTRY);
  const checker = project.getTypeChecker().compilerObject;
  const isOwn = (symbol) =>
    symbol?.declarations?.some((node) => !node.getSourceFile().fileName.includes("/node_modules/"));
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(entry.compilerNode)).map((alias) => {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    const isFunction = symbol.flags & ts.SymbolFlags.Function;
    return [isFunction ? checker.getTypeOfSymbol(symbol) : checker.getDeclaredTypeOfSymbol(symbol), alias.name];
  });
  const names = new Map(
    exported.filter(([type]) => type.flags & (ts.TypeFlags.Object | ts.TypeFlags.UnionOrIntersection)),
  );
  const lines = new Set(exported.map(([, name]) => `${name}: exported`));

  function describeMembers(path, type) {
    for (const signature of type.getCallSignatures()) {
      for (const [i, parameter] of signature.parameters.entries()) {
        const isOptional = checker.isOptionalParameter(parameter.valueDeclaration);
        describe(`${path}(${i})${isOptional ? "?" : ""}`, checker.getTypeOfSymbol(parameter), isOptional);
      }
      describe(`${path}=>`, signature.getReturnType());
    }
    for (const { keyType, type: values } of checker.getIndexInfosOfType(type))
      describe(`${path}[${checker.typeToString(keyType)}]`, values);
    for (const property of type.getProperties().filter((each) => isOwn(each) || !each.declarations)) {
      const isOptional = property.flags & ts.SymbolFlags.Optional;
      describe(`${path}.${property.name}${isOptional ? "?" : ""}`, checker.getTypeOfSymbol(property), isOptional);
    }
  }

  /** The objects of a union are told apart by a literal's value, or else by their first property. */
  function labelOf(type) {
    const properties = type.getProperties();
    const literal = properties.find((property) => checker.getTypeOfSymbol(property).isStringLiteral());
    return literal ? checker.getTypeOfSymbol(literal).value : (properties[0]?.name ?? "");
  }

  function describe(path, type, dropsUndefined, { isRoot = false, inUnion = false } = {}) {
    if (dropsUndefined && type.flags & ts.TypeFlags.Undefined) return;
    if (!isRoot && names.has(type)) return lines.add(`${path}: ${names.get(type)}`);
    if (type.isUnion()) {
      // A union keeps the named ones from which it was written.
      const members = type.origin?.isUnion() ? type.origin.types : type.types;
      return members.forEach((member) => void describe(path, member, dropsUndefined, { inUnion: true }));
    }
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)))
      return lines.add(`${path}: ${checker.typeToString(type)}`);
    const isForeign = type.symbol && !isOwn(type.symbol) && type.symbol.name !== "__type";
    if (!isForeign)
      return describeMembers(inUnion && labelOf(type) && !dropsUndefined ? `${path}{${labelOf(type)}}` : path, type);
    lines.add(`${path}: ${type.symbol.name}`);
    const isGeneric = /Array$|Iterable$|^Promise$/.test(type.symbol.name) && type.symbol.name !== "Uint8Array";
    if (isGeneric) describe(`${path}<${type.symbol.name}>`, checker.getTypeArguments(type)[0]);
  }

  for (const [type, name] of exported) describe(name, type, false, { isRoot: true });
  return [...lines].sort();
}
