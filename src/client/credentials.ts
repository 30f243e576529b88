import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import { type ChannelCredentials, type ChannelOptions, credentials } from "@grpc/grpc-js";
import type { ConnectOptions } from "../api/repository.js";
import { CONNECT_OPTIONS, TLS_OPTIONS } from "../api/validation/open-options.js";
import { checkRules } from "../api/validation/rules.js";
import { CoppiceError } from "../errors.js";
import { isLoopback } from "../protocol/net/address.js";
import { checkCertificates, checkKeyPair, pemBytes } from "../protocol/net/certificates.js";

/** Checks the options of `connect`. No error shows the token. */
export function credentialsFor(host: string, options: ConnectOptions): ChannelCredentials {
  checkRules(CONNECT_OPTIONS, options);
  const { token, tls, insecure } = options;
  if (token !== undefined && !/^[!-~]+$/.test(token))
    throw new CoppiceError("INVALID_ARGUMENT", "the token is empty, or holds a space or a character beyond ASCII");
  if (!tls) {
    if (token === undefined || insecure || isLoopback(host)) return credentials.createInsecure();
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the token would travel to ${host} unencrypted; turn on "tls", or accept that with "insecure"`,
    );
  }
  if (tls !== true) checkRules(TLS_OPTIONS, tls);
  const { ca, cert, key } = tls === true ? {} : tls;
  if (ca !== undefined) checkCertificates("the certificate of the authority", ca);
  if (cert !== undefined || key !== undefined) checkKeyPair(cert, key);
  return credentials.createSsl(pemBytes(ca), pemBytes(key), pemBytes(cert), {
    checkServerIdentity: (_name, certificate) => checkServerIdentity(host, certificate),
  });
}

/**
 * TLS forbids an IP address as the server's name, but grpc-js always sends a name, so it is given a placeholder. The
 * certificate is still checked against `host`.
 */
export function tlsChannelOptions(host: string, { tls }: ConnectOptions): ChannelOptions {
  return tls && isIP(host) ? { "grpc.ssl_target_name_override": "coppice.invalid" } : {};
}
