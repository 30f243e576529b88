/** Drops the empty and undefined fields. Protobuf gives an unset string as empty, and the library leaves it out. */
export function nonEmpty<Name extends string>(
  fields: Readonly<Record<Name, string | undefined>>,
): Partial<Record<Name, string>> {
  const kept: Partial<Record<Name, string>> = {};
  for (const name in fields) if (fields[name]) kept[name] = fields[name];
  return kept;
}
