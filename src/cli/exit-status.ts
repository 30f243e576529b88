export const EXIT_STATUS = { failed: 1, usage: 2, conflicts: 3 } as const;

/** Wrong usage that only a command can see, such as two flags that contradict each other. */
export class UsageError extends Error {}
