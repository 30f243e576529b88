import type { Attribution } from "../../api/history.js";
import { nonEmpty } from "../../util/objects.js";
import { publicCommit, type StoredCommit } from "../commits/stored-commit.js";

export function attributionOf(stored: StoredCommit): Attribution {
  const { id, author, date, committer, pusher } = publicCommit(stored);
  return { commit: id, author, date, ...nonEmpty({ committer, pusher }) };
}
