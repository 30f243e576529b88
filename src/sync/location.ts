/** Parses the address of a remote: a server, an object store or a folder. */
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { unescape as unescapePath } from "node:querystring";
import type { Repository } from "../api/repository.js";
import type { Remote } from "../api/transfer.js";
import { checkPath } from "../api/validation/rules.js";
import { isRemoteName, unknownRemote } from "../api/validation/transfers.js";
import { CoppiceError, show } from "../errors.js";
import { isS3Url } from "./s3/object-store.js";

export const DEFAULT_REMOTE = "origin";
const SERVER = /^(?:(grpcs?):\/\/)?((?:\[[\da-f:.]+\]|[\w.-]+):\d+)\/?$/i;

/** `url` is the canonical form of the address, which is the one that is stored. */
export type Location = { readonly url: string } & (
  | { readonly kind: "server"; readonly address: string; readonly usesTls: boolean }
  | { readonly kind: "store" | "folder" }
);

/** A folder that has a `.coppice` inside, and is not a repository itself, stands for that `.coppice`. */
function folderAt(path: string): Location {
  const inner = join(path, ".coppice");
  return { kind: "folder", url: resolve(!existsSync(join(path, "MANIFEST")) && existsSync(inner) ? inner : path) };
}

/** With `usesTls`, a bare HOST:PORT is remembered as one that takes TLS. */
export function parseLocation(given: string, usesTls = false): Location {
  checkPath("the remote", given);
  const [, scheme = usesTls ? "grpcs" : "grpc", address] = SERVER.exec(given) ?? [];
  if (address) {
    const isSecure = scheme.toLowerCase() === "grpcs";
    return { kind: "server", address, usesTls: isSecure, url: isSecure ? `grpcs://${address}` : address };
  }
  // The message leaves out the URL, which may hold a password.
  if (/^\w+:\/\/[^/]*@/.test(given))
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      "a remote's URL cannot hold a user or a password; give a server's token apart from the URL (the command line reads $COPPICE_REMOTE_TOKEN), and AWS keys in the AWS_* variables",
    );
  if (isS3Url(given)) return { kind: "store", url: `s3://${given.slice("s3://".length).replace(/\/+$/, "")}` };
  if (/^file:\/\/\//i.test(given)) return folderAt(unescapePath(new URL(given).pathname));
  if (!/^[\w+.-]+:\/\//.test(given)) return folderAt(given);
  const message = `${show(given)} is no remote; give HOST:PORT, grpcs://HOST:PORT, s3://BUCKET/PREFIX or a folder`;
  throw new CoppiceError("INVALID_ARGUMENT", message);
}

export interface FoundRemote {
  readonly location: Location;
  /** Undefined if the caller gave a URL that no configured remote has. */
  readonly remote: Remote | undefined;
}

/**
 * Resolves a remote's name or URL. A bare word must be a known remote or an existing folder, so that a typo creates no
 * folder.
 */
export async function findRemote(
  repository: Repository,
  given: string = DEFAULT_REMOTE,
  usesTls = false,
): Promise<FoundRemote> {
  const isWord = isRemoteName(given);
  // Someone who may not list a server's remotes can still give a URL.
  const known = await repository.remotes().catch((error) => {
    if (isWord || !(error instanceof CoppiceError && error.code === "NOT_ALLOWED")) throw error;
    return [];
  });
  const named = known.find(({ name }) => name === given);
  if (named) return { location: parseLocation(named.url), remote: named };
  if (isWord && !existsSync(given)) throw unknownRemote(given, known);
  const location = parseLocation(given, usesTls);
  return { location, remote: known.find(({ url }) => url === location.url) };
}
