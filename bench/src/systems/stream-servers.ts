/** A child process with Coppice's server, and beside it a grpc-js stream of ready-made bytes. */
import { promisify } from "node:util";
import { Server, ServerCredentials, type ServerWritableStream } from "@grpc/grpc-js";
import { open } from "../../../dist/index.js";
import { startServer } from "../../../dist/server/server.js";
import { RAW_MESSAGE_BYTES, RAW_OPTIONS, RAW_STREAM } from "./raw-stream.js";

const repo = await open(process.argv[2] as string, JSON.parse(process.argv[3] as string));
const coppice = await startServer(repo, { listen: "127.0.0.1:0" });

const raw = new Server(RAW_OPTIONS);
const message = Buffer.alloc(RAW_MESSAGE_BYTES, 1);
raw.addService(
  { stream: RAW_STREAM },
  {
    stream(call: ServerWritableStream<Buffer, Buffer>): void {
      let remaining = Number(call.request);
      const send = (): void => {
        while (remaining > 0) {
          const piece = message.subarray(0, remaining);
          remaining -= piece.length;
          if (!call.write(piece)) return;
        }
        call.end();
      };
      call.on("drain", send);
      send();
    },
  },
);
const port = await promisify(raw.bindAsync.bind(raw))("127.0.0.1:0", ServerCredentials.createInsecure());

process.send?.({ coppice: coppice.address, raw: `127.0.0.1:${port}` });
process.once("disconnect", async () => {
  raw.forceShutdown();
  await coppice.stop();
  await repo.close();
});
