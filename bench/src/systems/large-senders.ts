/**
 * A child process with 64 clients, each of which sends the largest requests without a pause. It frames them itself, so
 * that all clients share one copy of each. It reports their outcomes when it gets a message.
 */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:http2";
import { makeData, makeVector, Table, tableToIPC, Utf8 } from "apache-arrow";
import protobuf from "protobufjs";
import { SERVICE } from "../../../dist/protocol/protocol.js";

const CLIENTS = 64;
const ROW_BYTES = 200;
/** Leaves room for the fields around the rows. */
const MARGIN_BYTES = 4096;
const [address, size] = [process.argv[2], Number(process.argv[3]) - MARGIN_BYTES];

function framed(message: Uint8Array): Buffer {
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

/** Encoded fields, as the content of the field `id`. */
function within(id: number, ...parts: Uint8Array[]): Uint8Array {
  return protobuf.Writer.create()
    .uint32((id << 3) | 2)
    .bytes(Buffer.concat(parts))
    .finish();
}

const repeatedUpTo = (bytes: number, part: Uint8Array): Buffer => Buffer.alloc(bytes - (bytes % part.length), part);
const step = (request: Parameters<typeof SERVICE.Transact.requestSerialize>[0]): Buffer =>
  framed(SERVICE.Transact.requestSerialize(request));

/** A deletion may name a key many times, so one row serves. The numbers are those of the fields in the .proto. */
function plainRows(): Buffer {
  const value = protobuf.Writer.create()
    .uint32(3 << 3)
    .sint32(-1)
    .finish();
  const rows = within(
    1,
    within(1, Buffer.from("id")),
    within(1, Buffer.from("name")),
    repeatedUpTo(size, within(2, within(1, value), within(1, within(6, Buffer.alloc(ROW_BYTES, "x"))))),
  );
  const mode = protobuf.Writer.create()
    .uint32(2 << 3)
    .int32(5)
    .finish();
  return framed(within(6, within(1, Buffer.from("t")), mode, within(3, rows)));
}

function arrowRows(): Buffer {
  const length = Math.floor(size / (ROW_BYTES + 8));
  const id = new Int32Array(length).map((_, i) => -i - 1);
  const valueOffsets = new Int32Array(length + 1).map((_, i) => i * ROW_BYTES);
  const name = makeData({
    type: new Utf8(),
    length,
    valueOffsets,
    data: randomBytes(length * ROW_BYTES).map((byte) => 97 + (byte % 26)),
  });
  const arrow = tableToIPC(new Table({ id: makeVector(id), name: makeVector(name) }));
  return step({ write: { table: "t", mode: "MODE_INSERT", batch: { arrow } } });
}

/** The request that decodes to the most objects: a key of empty values. */
function emptyValues(): Buffer {
  return framed(Buffer.concat([within(1, Buffer.from("t")), within(3, repeatedUpTo(size, within(2)))]));
}

const begin = step({ begin: { isolation: "ISOLATION_SNAPSHOT" } });
const CALLS = [
  ["Transact", [begin, arrowRows()]],
  ["Transact", [begin, plainRows()]],
  ["Get", [emptyValues()]],
] as const;
const outcomes = { answered: 0, refused: 0, unfinished: CLIENTS };

async function send(client: number): Promise<void> {
  const session = connect(`http://${address}`, { maxSessionMemory: 1000 });
  for (let count = client; ; count++) {
    const [rpc, messages] = CALLS[count % CALLS.length] as (typeof CALLS)[number];
    const stream = session.request({
      ":method": "POST",
      ":path": `/coppice.v1.Coppice/${rpc}`,
      "content-type": "application/grpc",
      te: "trailers",
    });
    for (const message of messages) stream.write(message);
    const code = await new Promise((resolve, reject) => {
      const onStatus = (headers: Record<string, unknown>): unknown =>
        headers["grpc-status"] && resolve(headers["coppice-code"]);
      stream.on("response", onStatus).on("trailers", onStatus).on("error", reject).resume().end();
    });
    stream.destroy();
    outcomes[code === "LIMIT_EXCEEDED" ? "refused" : "answered"]++;
  }
}

process.send?.("ready");
await once(process, "message");
for (let client = 0; client < CLIENTS; client++) void send(client);
await once(process, "message");
process.send?.(outcomes, () => process.exit());
