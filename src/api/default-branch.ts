export const DEFAULT_BRANCH = "main";
