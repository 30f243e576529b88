import { BlockList, isIP } from "node:net";
import { checkText } from "../../api/validation/rules.js";
import { CoppiceError, show } from "../../errors.js";

const ADDRESS = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i;
const MAX_PORT = 65_535;

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Splits HOST:PORT. An IPv6 host is written in brackets, and returned without them. */
export function parseAddress(address: unknown): { host: string; port: number } {
  checkText("the address", address);
  const [, ipv6, name, port] = ADDRESS.exec(address) ?? [];
  const host = ipv6 ?? name;
  if (host === undefined || Number(port) > MAX_PORT) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `${show(address)} is not an address; give HOST:PORT, such as 127.0.0.1:7411`,
    );
  }
  return { host, port: Number(port) };
}

export function formatAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Looks only at the host's text, and resolves no name. `localhost` is the only name that counts. */
export function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family === 0 ? host.toLowerCase() === "localhost" : LOOPBACK.check(host, family === 4 ? "ipv4" : "ipv6");
}
