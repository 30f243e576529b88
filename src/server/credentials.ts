import { ServerCredentials } from "@grpc/grpc-js";
import { CoppiceError, option } from "../errors.js";
import { isLoopback, parseAddress } from "../protocol/net/address.js";
import { checkCertificates, checkKeyPair, type Pem, pemBytes } from "../protocol/net/certificates.js";
import type { AccessRules } from "./access-file.js";

export interface SecurityOptions {
  readonly listen: string;
  /** The address of a SPARQL endpoint. The other options apply to that endpoint too. */
  readonly http?: string | undefined;
  /** With `clientCa`, every client must show a certificate that this authority has signed. */
  readonly tls?: { cert: Pem | undefined; key: Pem | undefined; clientCa?: Pem | undefined } | undefined;
  /** Without access rules, every client may do anything. */
  readonly access?: AccessRules | undefined;
  /** Lets the server listen beyond loopback without TLS or without authentication. */
  readonly insecure?: boolean | undefined;
}

export function serverCredentials({ listen, http, tls, access, insecure }: SecurityOptions): ServerCredentials {
  const [open] = [listen, http].filter((address) => address !== undefined && !isLoopback(parseAddress(address).host));
  if (open && !(tls && access) && !insecure) {
    const lacking = [!tls && "TLS (a certificate and its key)", !access && `tokens (${option("access")})`].filter(
      Boolean,
    );
    const message = `other machines can reach ${open}, so it needs ${lacking.join(" and ")}; or accept the risk with ${option("insecure", true)}`;
    throw new CoppiceError("INVALID_ARGUMENT", message);
  }
  if (!tls) return ServerCredentials.createInsecure();
  const { cert, key, clientCa } = tls;
  checkKeyPair(cert, key);
  if (clientCa !== undefined) checkCertificates("the certificate of the clients' authority", clientCa);
  const pair = { cert_chain: pemBytes(cert) as Buffer, private_key: pemBytes(key) as Buffer };
  return ServerCredentials.createSsl(pemBytes(clientCa), [pair], clientCa !== undefined);
}
