import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { CoppiceError } from "../../errors.js";
import { formatAddress, parseAddress } from "./address.js";

/** Returns HOST:PORT, with the port that was chosen when 0 was asked for. */
export async function listen(server: Server, address: string): Promise<string> {
  const { host, port } = parseAddress(address);
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    const message = `cannot listen on ${address} (${(cause as Error).message}); choose another address or port`;
    throw new CoppiceError("UNAVAILABLE", message, { cause });
  }
  // A failed accept, as when file descriptors run out, loses that connection and must not end the process.
  server.on("error", () => {});
  return formatAddress(host, (server.address() as AddressInfo).port);
}
