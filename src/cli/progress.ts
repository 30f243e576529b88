const REDRAW_MS = 100;
const CLEAR_LINE = "\r\x1b[K";

/** One line of progress on standard error, when that is a terminal and the work lasts long enough to notice. */
export class Progress {
  private lastDrawMs = performance.now();
  private visible = false;

  show(step: string, fraction: number): void {
    if (!process.stderr.isTTY || performance.now() - this.lastDrawMs < REDRAW_MS) return;
    this.lastDrawMs = performance.now();
    this.visible = true;
    process.stderr.write(`${CLEAR_LINE}${step}: ${Math.min(100, Math.floor(fraction * 100))}%`);
  }

  clear(): void {
    if (this.visible) process.stderr.write(CLEAR_LINE);
    this.visible = false;
  }
}
