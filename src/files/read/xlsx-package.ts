/** The zip archive of a workbook, and the XML parts in it. No part is parsed before its checksum has been verified. */
import { posix } from "node:path";
import { pipeline, Readable } from "node:stream";
import { TextDecoder } from "node:util";
import { crc32, createInflateRaw } from "node:zlib";
import { SaxesParser } from "saxes";
import yauzl, { type Entry, type ZipFile } from "yauzl";
import { CoppiceError, show, throwIfCancelled } from "../../errors.js";
import { type InputFile, systemReason } from "../../util/io/input-file.js";

const CHUNK_BYTES = 128 << 10;
const STORED = 0;
const DEFLATED = 8;
const OTHER_METHODS: Readonly<Record<number, string>> = { 9: "Deflate64", 12: "bzip2", 14: "LZMA", 93: "zstd" };
const BYTE_ORDER_MARKS: Readonly<Record<string, string>> = { fffe: "utf-16le", feff: "utf-16be" };

export type Attributes = Readonly<Record<string, string | undefined>>;

/** Elements are named without their prefix, so the transitional and the strict namespaces read alike. */
export interface PartListener {
  open(name: string, attributes: Attributes, parent: string | undefined): void;
  text?(text: string): void;
  close?(name: string): void;
}

export interface Relationship {
  readonly id: string;
  /** The last word of its type, such as "worksheet". */
  readonly kind: string;
  readonly part: string;
}

export function damaged(input: InputFile, problem: string, cause?: unknown): CoppiceError {
  return input.error(`is damaged: ${problem}`, cause);
}

/** yauzl reports a bad archive and a failed read alike, as plain errors. */
function zipError(input: InputFile, cause: unknown): CoppiceError {
  if (cause instanceof CoppiceError) return cause;
  if ((cause as NodeJS.ErrnoException).syscall)
    return new CoppiceError("IO_ERROR", `cannot read ${input.name}: ${systemReason(cause)}`, { cause });
  return input.error(`is not an xlsx workbook, or is damaged: ${(cause as Error).message}`, cause);
}

/** Part names are compared without regard to letter case or percent-encoding. */
function partKey(name: string): string {
  return name
    .replace(/(?:%[\da-f]{2})+/gi, (bytes) => Buffer.from(bytes.replaceAll("%", ""), "hex").toString())
    .replace(/^\//, "")
    .toLowerCase();
}

function parserFor(listener: PartListener): SaxesParser {
  const parser = new SaxesParser({ position: false });
  const path: string[] = [];
  // A `Choice` holds another program's extension, and the `Fallback` beside it holds the standard form.
  let choiceDepth = 0;
  const isWrapper = (name: string): boolean => name === "AlternateContent" || name === "Fallback";
  const localName = (name: string): string => name.slice(name.indexOf(":") + 1);
  const onText = (text: string): void => {
    if (choiceDepth === 0) listener.text?.(text);
  };
  parser.on("opentag", (tag) => {
    const name = localName(tag.name);
    if (choiceDepth > 0 || name === "Choice") choiceDepth++;
    else if (!isWrapper(name)) {
      listener.open(name, tag.attributes as Attributes, path[path.length - 1]);
      path.push(name);
    }
  });
  parser.on("closetag", (tag) => {
    if (choiceDepth > 0) choiceDepth--;
    else if (!isWrapper(localName(tag.name))) {
      const name = path.pop() as string;
      listener.close?.(name);
    }
  });
  parser.on("text", onText);
  parser.on("cdata", onText);
  return parser;
}

export class XlsxPackage {
  readonly #verified = new Set<Entry>();

  private constructor(
    readonly input: InputFile,
    private readonly zip: ZipFile,
    private readonly entries: ReadonlyMap<string, readonly Entry[]>,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** The package borrows the input's file descriptor, and needs no closing. */
  static async open(input: InputFile, signal: AbortSignal | undefined): Promise<XlsxPackage> {
    if (input.sizeBytes === 0) throw input.error("is empty; it has no bytes at all");
    try {
      const zip = await yauzl.fromFdPromise(input.fd, { autoClose: false, decodeStrings: false });
      const entries = new Map<string, Entry[]>();
      for await (const entry of zip.eachEntry()) {
        const key = partKey(entry.fileNameRaw.toString().replaceAll("\\", "/"));
        entries.set(key, [...(entries.get(key) ?? []).slice(0, 1), entry]);
      }
      return new XlsxPackage(input, zip, entries, signal);
    } catch (cause) {
      throw zipError(input, cause);
    }
  }

  has(part: string): boolean {
    return this.entries.has(partKey(part));
  }

  /** The parts to which `part` refers. The package itself is the part "". */
  async relationshipsOf(part: string): Promise<Relationship[]> {
    const folder = posix.dirname(`/${part}`);
    const list = posix.join(folder, "_rels", `${posix.basename(part)}.rels`).slice(1);
    const found: Relationship[] = [];
    if (!this.has(list)) return found;
    await this.read(list, {
      open(name, { Id: id = "", Type: type = "", Target: target = "", TargetMode: mode }) {
        if (name !== "Relationship" || mode === "External") return;
        found.push({
          id,
          kind: posix.basename(type),
          part: posix.resolve(folder, target.replaceAll("\\", "/")).slice(1),
        });
      },
    });
    return found;
  }

  async read(part: string, listener: PartListener): Promise<void> {
    for await (const _ of this.parse(part, listener));
  }

  /** Pauses after each piece of the part. It ends without an error only if the XML is whole and well-formed. */
  async *parse(part: string, listener: PartListener): AsyncGenerator<void> {
    const entry = await this.#verifiedEntry(part);
    const parser = parserFor(listener);
    let problem = "is not well-formed XML";
    parser.on("error", (cause) => {
      throw damaged(this.input, `its part ${show(part)} ${problem} (${cause.message.replace(/\.$/, "")})`, cause);
    });
    let decoder: TextDecoder | undefined;
    const decode = (bytes?: Buffer): string => {
      decoder ??= new TextDecoder(BYTE_ORDER_MARKS[bytes?.toString("hex", 0, 2) ?? ""] ?? "utf-8", { fatal: true });
      try {
        return decoder.decode(bytes, { stream: bytes !== undefined });
      } catch (cause) {
        throw damaged(this.input, `its part ${show(part)} is not valid ${decoder.encoding.toUpperCase()}`, cause);
      }
    };
    for await (const bytes of this.#contentOf(part, entry)) {
      parser.write(decode(bytes));
      yield;
    }
    problem = "ends before its XML does";
    parser.write(decode()).close();
  }

  /**
   * Verifies the checksum in a separate pass, because a reader may stop early, and damage must not be reported as a bad
   * cell.
   */
  async #verifiedEntry(part: string): Promise<Entry> {
    const [entry, twin] = this.entries.get(partKey(part)) ?? [];
    if (!entry) throw damaged(this.input, `its part ${show(part)} is missing`);
    if (twin) throw damaged(this.input, `it has two parts named ${show(part)}`);
    if (this.#verified.has(entry)) return entry;
    const method = entry.compressionMethod;
    if (entry.isEncrypted()) throw this.input.error("is a zip archive with a password; save it as .xlsx without one");
    if (method !== STORED && method !== DEFLATED) {
      const feature = OTHER_METHODS[method] ?? `zip method ${method}`;
      throw this.input.error(`is compressed with ${feature}, which is not supported; save it again as .xlsx`);
    }
    let [checksum, size] = [0, 0];
    for await (const bytes of this.#contentOf(part, entry)) {
      checksum = crc32(bytes, checksum);
      size += bytes.length;
      if (size > entry.uncompressedSize) break;
    }
    if (size !== entry.uncompressedSize || checksum !== entry.crc32)
      throw damaged(this.input, `its part ${show(part)} does not match its checksum`);
    this.#verified.add(entry);
    return entry;
  }

  async *#contentOf(part: string, entry: Entry): AsyncGenerator<Buffer> {
    const { input } = this;
    const { fileDataStart } = await this.zip.readLocalFileHeaderPromise(entry, { minimal: true }).catch((cause) => {
      throw zipError(input, cause);
    });
    async function* stored(): AsyncGenerator<Buffer> {
      for (let at = 0; at < entry.compressedSize; at += CHUNK_BYTES)
        yield await input.read(fileDataStart + at, Math.min(CHUNK_BYTES, entry.compressedSize - at));
    }
    const content: AsyncIterable<Buffer> =
      entry.compressionMethod === STORED
        ? stored()
        : pipeline(Readable.from(stored(), { highWaterMark: 1 }), createInflateRaw({ chunkSize: CHUNK_BYTES }), () => {
            // The loop below gets the same error.
          });
    try {
      for await (const bytes of content) {
        throwIfCancelled(this.signal);
        yield bytes;
      }
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      if (!code?.startsWith("Z_") || code === "Z_MEM_ERROR") throw cause;
      throw damaged(input, `its part ${show(part)} cannot be decompressed (${message})`, cause);
    }
  }
}
