// DoltLite's Linux addon asks for glibc 2.38, only for the C23 spellings of strtol and strtoll. Pointing those
// imports at the classic functions lets it load on Debian 12.
import { readFileSync, writeFileSync } from "node:fs";

const SYMBOL_TABLE = 11;
const NEEDED_VERSIONS = 0x6ffffffe;
const SYMBOL_BYTES = 24;
const C23_PREFIX = "__isoc23_";

/**
 * Changes the file in place. Running it twice is safe.
 * @param {string} file
 */
export function fitDoltLiteToOlderGlibc(file) {
  const elf = readFileSync(file);
  /** @param {number} at */
  const u64 = (at) => Number(elf.readBigUInt64LE(at));
  const sections = Array.from({ length: elf.readUInt16LE(60) }, (_, i) => {
    const at = u64(40) + i * 64;
    return { type: elf.readUInt32LE(at + 4), start: u64(at + 24), size: u64(at + 32), link: elf.readUInt32LE(at + 40) };
  });
  const symbols = sections.find(({ type }) => type === SYMBOL_TABLE);
  const versions = sections.find(({ type }) => type === NEEDED_VERSIONS);
  const names = symbols && sections[symbols.link];
  if (!symbols || !versions || !names) throw new Error(`${file} is not the expected ELF library`);
  /** @param {number} field */
  const nameAt = (field) => {
    const start = names.start + elf.readUInt32LE(field);
    return elf.toString("latin1", start, elf.indexOf(0, start));
  };

  for (let at = symbols.start; at < symbols.start + symbols.size; at += SYMBOL_BYTES) {
    if (nameAt(at).startsWith(C23_PREFIX)) elf.writeUInt32LE(elf.readUInt32LE(at) + C23_PREFIX.length, at);
  }

  /** @type {Map<string, number>} */
  const entries = new Map();
  for (let library = versions.start, next = 1; next; library += next) {
    for (let at = library + elf.readUInt32LE(library + 8), step = 1; step; at += step) {
      entries.set(nameAt(at + 8), at);
      step = elf.readUInt32LE(at + 12);
    }
    next = elf.readUInt32LE(library + 12);
  }
  const [recent, classic] = [entries.get("GLIBC_2.38"), entries.get("GLIBC_2.2.5")];
  if (recent !== undefined && classic !== undefined) {
    // The name's hash, then the name.
    for (const field of [0, 8]) elf.copy(elf, recent + field, classic + field, classic + field + 4);
  }
  writeFileSync(file, elf);
}
