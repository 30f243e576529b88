/** Where a remote is. */
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { unescape as unescapePath } from "node:querystring";
import type { Repository } from "../api/repository.js";
import { checkPath } from "../api/shared/rules.js";
import { isRemoteName, unknownRemote } from "../api/shared/transfer-options.js";
import type { Remote } from "../api/transfer.js";
import { CoppiceError, show } from "../errors.js";
import { isS3Url } from "./s3/object-store.js";

export const DEFAULT_REMOTE = "origin";
const SERVER = /^(?:(grpcs?):\/\/)?((?:\[[\da-f:.]+\]|[\w.-]+):\d+)\/?$/i;

/** `url` is the one spelling that is stored. */
export type Location = { readonly url: string } & (
  | { readonly kind: "server"; readonly address: string; readonly usesTls: boolean }
  | { readonly kind: "store" | "folder" }
);

/** A project's folder stands for the repository that the command line would use there. */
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
  // Not shown, since it may hold a password.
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
  /** Unless it is given by a URL that the repository does not know. */
  readonly remote: Remote | undefined;
}

/** A word is a remote's name rather than a new folder's, so that a slip of the hand makes none. */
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
