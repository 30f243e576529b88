/** One line on standard error, after the seconds since the start. */
export function progress(message: string): void {
  console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${message}`);
}
