import { readFileSync } from "node:fs";
import type { ConnectOptions } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import type { GlobalFlags, RemoteFlags } from "./flags.js";

/**
 * Reads tokens, certificates and keys from the files that flags name. A flag never holds a secret itself, because other
 * users can see a process's arguments.
 */

export function readFlagFile(flag: string, path: string | undefined): string | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path, "utf8");
  } catch (cause) {
    throw new CoppiceError("IO_ERROR", `cannot read the file for ${flag}: ${(cause as Error).message}`, { cause });
  }
}

export function keyPair({ tlsCert, tlsKey }: GlobalFlags): { cert: string | undefined; key: string | undefined } {
  return { cert: readFlagFile("--tls-cert", tlsCert), key: readFlagFile("--tls-key", tlsKey) };
}

export function connectOptions(flags: GlobalFlags): ConnectOptions {
  const files = { ca: readFlagFile("--tls-ca", flags.tlsCa), ...keyPair(flags) };
  const usesTls = flags.tls || Object.values(files).some((pem) => pem !== undefined);
  const token = readFlagFile("--token-file", flags.tokenFile) ?? (process.env.COPPICE_TOKEN || undefined);
  return { token: token?.trim(), tls: usesTls && files, insecure: flags.insecure };
}

/**
 * The options for connecting to a remote. With `--server`, the global flags belong to that server, and its token must
 * not be sent to the remote.
 */
export function remoteConnectOptions(flags: RemoteFlags): ConnectOptions {
  const own =
    readFlagFile("--remote-token-file", flags.remoteTokenFile) ?? (process.env.COPPICE_REMOTE_TOKEN || undefined);
  const ca = readFlagFile("--remote-tls-ca", flags.remoteTlsCa);
  const { token, tls, insecure } =
    flags.server === undefined ? connectOptions(flags) : ({ insecure: flags.insecure } as ConnectOptions);
  return {
    token: own?.trim() ?? token,
    tls: ca === undefined ? tls : { ...(typeof tls === "object" && tls), ca },
    insecure,
  };
}
