/** Finds the commit that a revision names. */

import { deliverNote } from "../../api/operations/notes.js";
import { checkText } from "../../api/validation/rules.js";
import { type Check, pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import { parseTimestamp } from "../../schema/values.js";
import type { Commits } from "../commits/commits.js";
import { newerThanDateNote } from "../commits/date-notes.js";
import { DROPPED } from "../commits/gaps.js";
import type { Step } from "../commits/lineage.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { GuardedRefs } from "./guarded-refs.js";

const MIN_PREFIX_DIGITS = 4;
const ID_DIGITS = 64;
const MAX_REVISION_CHARACTERS = 4096;
/** Up to this many parents are read one by one, which is quicker than loading a page of the lineage. */
const MAX_SINGLE_STEPS = 8;
const TOO_SHORT = "its history is not that long";

export async function resolveRevision(
  refs: GuardedRefs,
  commits: Commits,
  revision: string,
  check: Check,
): Promise<StoredCommit> {
  checkText("a revision", revision);
  if (revision.length > MAX_REVISION_CHARACTERS)
    throw new CoppiceError(
      "LIMIT_EXCEEDED",
      `a revision may have ${MAX_REVISION_CHARACTERS} characters; write many steps as ~N`,
    );
  const unknown = (why: string): never => {
    throw new CoppiceError("UNKNOWN_REVISION", `unknown revision ${show(revision)}: ${why}`);
  };
  const nameEnd = /[~^]|@\{|$/.exec(revision)?.index ?? 0;
  const name = revision.slice(0, nameEnd);
  const id = refs.commitOf(name) ?? (await idOfPrefix(refs, commits, name, check));
  if (id === undefined && !isPrefix(name)) refs.require("read", name);
  const mayBeDropped = isPrefix(name) && commits.gaps.all.size > 0 ? "; retention may have dropped it" : "";
  let commit = await commits.get(
    id ??
      unknown(
        `no branch, tag or commit is called ${show(name)}${name === "HEAD" ? "; there is no current branch, so name one, such as main" : mayBeDropped}`,
      ),
  );

  const dropped = (child: string): never => unknown(`retention has dropped the history before commit ${child}`);
  const parent = (number: number, orElse: string): Promise<StoredCommit> => {
    if (commits.gaps.of(commit.version)?.parents[number - 1] === DROPPED) dropped(commit.id);
    return commits.get(commit.parents[number - 1] ?? unknown(orElse));
  };
  const goBackTo = async (isWanted: (step: Step) => boolean, orElse: string): Promise<StoredCommit> => {
    for await (const steps of commits.lineage.firstParents(commit.version, check)) {
      for (const earlier of steps) {
        if (isWanted(earlier)) return commits.atVersion(earlier.version);
        if (earlier.skips) dropped(await commits.lineage.idOf(earlier.version));
      }
    }
    return unknown(orElse);
  };
  const pace = pacer(check);
  /** The earliest date that the revision asks for. */
  let asOf: bigint | undefined;
  const step = /([~^])(\d*)|@\{([^}]*)\}/y;
  for (step.lastIndex = nameEnd; step.lastIndex < revision.length; ) {
    const [, sign, digits, date] = step.exec(revision) ?? unknown("only ~N, ^N and @{date} may follow the name");
    await pace();
    const count = digits ? Number(digits) : 1;
    if (date !== undefined) {
      const microseconds = parseTimestamp(date) ?? unknown(`${show(date)} is not an ISO 8601 date or time`);
      if (asOf === undefined || microseconds < asOf) asOf = microseconds;
      commit = await goBackTo(
        ({ dateMs }) => BigInt(dateMs) * 1000n <= microseconds,
        "its history starts after that date",
      );
    } else if (sign === "~") {
      let left = count;
      if (count > MAX_SINGLE_STEPS) commit = await goBackTo(() => left-- === 0, TOO_SHORT);
      else for (; left > 0; left--) commit = await parent(1, TOO_SHORT);
    } else if (count > 0) {
      commit = await parent(count, `commit ${commit.id} has no parent ${count}`);
    }
  }
  for (const reached of [commit.id, ...commit.parents]) refs.remember(reached);
  if (asOf !== undefined && refs.onNote) {
    const latest = (await commits.laterAncestorOf(commit, check)) ?? commit;
    if (BigInt(latest.dateMs) * 1000n > asOf) deliverNote(refs, newerThanDateNote(revision, commit, latest));
  }
  return commit;
}

function isPrefix(name: string): boolean {
  return name.length >= MIN_PREFIX_DIGITS && name.length <= ID_DIGITS && !/[^\da-f]/i.test(name);
}

/** A commit that the caller may not read is treated as missing. */
async function idOfPrefix(
  refs: GuardedRefs,
  commits: Commits,
  prefix: string,
  check: Check,
): Promise<string | undefined> {
  if (!isPrefix(prefix)) return undefined;
  const digits = prefix.toLowerCase();
  const found: string[] = [];
  for (const id of digits.length === ID_DIGITS ? [digits] : await commits.idsStartingWith(digits)) {
    const commit = await commits.find(id);
    if (commit && (await refs.maySee(commit, check)) && found.push(id) > 1)
      throw new CoppiceError(
        "AMBIGUOUS_REVISION",
        `${show(prefix)} starts both ${found.join(" and ")}; give more digits`,
      );
  }
  return found[0];
}
