/** Checks certificates and keys up front. grpc-js would fail only at each handshake, with an unhelpful error. */
import { createPrivateKey, X509Certificate } from "node:crypto";
import { CoppiceError } from "../../errors.js";

export type Pem = string | Uint8Array;

export function pemBytes(pem: Pem | undefined): Buffer | null {
  return pem === undefined ? null : Buffer.from(pem);
}

function parsed<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    const message = `${what} cannot be read (${(cause as Error).message}); give it as unencrypted PEM text`;
    throw new CoppiceError("INVALID_ARGUMENT", message, { cause });
  }
}

/** Returns the first certificate. */
export function checkCertificates(what: string, pem: Pem): X509Certificate {
  return parsed(what, () => new X509Certificate(Buffer.from(pem).toString()));
}

export function checkKeyPair(cert: Pem | undefined, key: Pem | undefined): void {
  if (cert === undefined || key === undefined)
    throw new CoppiceError("INVALID_ARGUMENT", "TLS needs both a certificate and its key");
  const privateKey = parsed("the key for TLS", () => createPrivateKey(Buffer.from(key)));
  if (!checkCertificates("the certificate for TLS", cert).checkPrivateKey(privateKey))
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      "the key for TLS is not that of the certificate; give the key that the certificate was issued for",
    );
}
