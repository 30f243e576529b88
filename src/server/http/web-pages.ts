/**
 * Stops web pages from reaching the endpoint through a user's browser, with its network access or client certificate.
 * The endpoint serves no page of its own.
 */
import type { IncomingHttpHeaders } from "node:http";
import { CoppiceError, show } from "../../errors.js";
import { isLoopback } from "../../protocol/net/address.js";

/**
 * A browser names the page's origin in every POST. Every origin is refused, because DNS rebinding can give a page the
 * server's own origin.
 */
export function refuseUpdateFromPage(headers: IncomingHttpHeaders): void {
  if (headers.origin === undefined && (headers["sec-fetch-site"] ?? "none") === "none") return;
  throw new CoppiceError(
    "NOT_ALLOWED",
    "a web page cannot send an update; send it from a program, without an Origin header",
  );
}

/**
 * Guards a server whose only protection is that it listens on loopback. A web page whose host name resolves to loopback
 * could otherwise read from the server.
 */
export function refuseForeignHost({ host = "localhost" }: IncomingHttpHeaders): void {
  if (isLoopback(host.replace(/:\d*$/, "").replace(/^\[(.*)\]$/, "$1"))) return;
  const message = `without tokens the server answers only to localhost or a loopback address, and not to ${show(host)}`;
  throw new CoppiceError("NOT_ALLOWED", `${message}; behind a proxy, start it with an access file, or as insecure`);
}
