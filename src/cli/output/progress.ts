const REDRAW_MS = 100;
const CLEAR_LINE = "\r\x1b[K";
const BAR_WIDTH = 24;

interface Progress {
  readonly step: string;
  readonly rows?: number;
  /** Shown in place of a count of rows. */
  readonly amount?: string;
  readonly fraction?: number | undefined;
}

function describe({ step, rows, amount = "", fraction }: Progress): string {
  const count = rows === undefined ? amount : `${rows.toLocaleString("en")} rows`;
  if (fraction === undefined) return `${step} ${count}`;
  const done = Math.min(1, fraction);
  return `${step} [${"#".repeat(Math.floor(done * BAR_WIDTH)).padEnd(BAR_WIDTH, "-")}] ${Math.floor(done * 100)}% ${count}`;
}

/** Draws a bar on standard error, when that is a terminal and the work lasts long enough to notice. */
export async function withProgress<T>(work: (onProgress?: (progress: Progress) => void) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work();
  let [lastDrawMs, isVisible] = [performance.now(), false];
  try {
    return await work((progress) => {
      if (performance.now() - lastDrawMs < REDRAW_MS) return;
      [lastDrawMs, isVisible] = [performance.now(), true];
      process.stderr.write(CLEAR_LINE + describe(progress));
    });
  } finally {
    if (isVisible) process.stderr.write(CLEAR_LINE);
  }
}
