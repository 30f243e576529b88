import picocolors from "picocolors";

export interface ColourFlags {
  color?: "auto" | "always" | "never";
}

export type Colours = ReturnType<typeof picocolors.createColors>;

export function coloursFor({ color = "auto" }: ColourFlags): Colours {
  const isWanted = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return picocolors.createColors(color === "always" || (color === "auto" && Boolean(isWanted)));
}
