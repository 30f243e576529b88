import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { EmbeddedRepository } from "../../dist/repository/repository.js";

export const storeOf = (repo) => EmbeddedRepository.internalsOf(repo).shared.store;

/** Seals packs at `bytes`. A repository of over twice that is then compacted in steps of that size. */
export function withSmallPacks(repo, bytes) {
  storeOf(repo).setLeastPackBytes(bytes);
  return repo;
}

/** The size of each pack in a real folder, by name. */
export function packSizes(folder) {
  const names = readdirSync(folder).filter((name) => name.startsWith("pack-"));
  return new Map(names.sort().map((name) => [name, statSync(join(folder, name)).size]));
}
