/** Shows the users whom a server authenticated. */
import type { CommitUsers } from "../../api/repository.js";
import type { UserFlags } from "../flags/flags.js";

export function userColumns({ committer, pusher }: UserFlags): Record<keyof CommitUsers, boolean | undefined> {
  return { committer, pusher };
}

/** To follow a commit's author and date in a line for people. */
export function describeUsers({ committer, pusher }: CommitUsers): string {
  return (committer ? `, committed by ${committer}` : "") + (pusher ? `, pushed by ${pusher}` : "");
}
