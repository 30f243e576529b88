/** The repository's retention policy, as the catalog stores it. */
import { type RetentionPolicy, withoutUnsetLimits } from "../../api/maintenance.js";
import type { Store } from "../../engine/store.js";
import { codec } from "../commits/codec.js";

const POLICY_KEY = "k";

const policies = codec<{ days: number; commits: number }>("RetentionPolicy");

export function isOff({ days, commits }: RetentionPolicy): boolean {
  return days === undefined && commits === undefined;
}

export async function readPolicy(store: Store): Promise<RetentionPolicy> {
  const bytes = await store.readCatalog(POLICY_KEY);
  return bytes ? withoutUnsetLimits(policies.decode(bytes)) : {};
}

/** An empty policy encodes to no bytes, which deletes the entry. */
export async function writePolicy(store: Store, { days, commits }: RetentionPolicy): Promise<RetentionPolicy> {
  await store.writeCatalog([[POLICY_KEY, policies.encode({ days, commits })]]);
  return readPolicy(store);
}
