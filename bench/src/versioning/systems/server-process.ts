/** The child of a `GrpcHost`. It serves on a free loopback port, and answers one request at a time. */
import { startServer } from "../../../../dist/server/server.js";
import { EmbeddedHost, type Request } from "./host.js";

const host = new EmbeddedHost();
let server: Awaited<ReturnType<typeof startServer>> | undefined;

async function close(): Promise<void> {
  await server?.stop();
  server = undefined;
  await host.close();
}

async function answer(request: Request): Promise<unknown> {
  switch (request.kind) {
    case "open":
      server = await startServer(await host.open(request.folder, request.options), { listen: "127.0.0.1:0" });
      return server.address;
    case "counters":
      return host.counters();
    case "close":
      await close();
      return "closed";
  }
}

process.on("message", async (request: Request) => process.send?.(await answer(request)));
// The repository is scratch, and the parent may already have removed it.
process.once("disconnect", () => process.exit());
