/** Finds the user of a token, by the current access rules. */
import { CoppiceError } from "../errors.js";
import { type Caller, Rights } from "../repository/refs/rights.js";
import { type AccessRules, hashToken } from "./access-file.js";

export class Tokens {
  /** The key is a token's hash. A caller stays the same object for as long as its rights are the same. */
  #callers = new Map<string, { caller: Caller; signature: string }>();

  constructor(rules: AccessRules) {
    this.replace(rules);
  }

  /** Returns the callers who have lost their token or whose rights have changed. */
  replace(rules: AccessRules): Set<Caller> {
    const before = this.#callers;
    const outdated = new Set([...before.values()].map(({ caller }) => caller));
    this.#callers = new Map();
    for (const entry of rules.tokens) {
      const { user, sha256, write = [], admin = [] } = entry;
      const signature = JSON.stringify([entry, write.length + admin.length > 0 && rules.protected]);
      const known = before.get(sha256);
      const caller =
        known?.signature === signature ? known.caller : { user, rights: new Rights(user, entry, rules.protected) };
      this.#callers.set(sha256, { caller, signature });
      outdated.delete(caller);
    }
    return outdated;
  }

  /** The time that the lookup takes depends only on the hash, which says nothing about the token. */
  authenticate(authorization: string | undefined): Caller {
    const token = /^Bearer +(\S+)$/i.exec(authorization ?? "")?.[1];
    const caller = token && this.#callers.get(hashToken(token))?.caller;
    if (caller) return caller;
    const problem = token
      ? "the server does not know this token; ask for a new one"
      : 'the server needs a token; set $COPPICE_TOKEN, the option "token", or the header "authorization: Bearer TOKEN"';
    throw new CoppiceError("UNAUTHENTICATED", problem);
  }
}
