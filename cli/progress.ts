const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

export type OnProgress = (done: number, step: string) => void;

/** Shows a bar on a terminal's standard error while the work runs, and one plain line anywhere else. */
export async function withProgress<T>(title: string, work: (onProgress: OnProgress) => Promise<T>): Promise<T> {
  const { stderr } = process;
  stderr.write(`${title}\n`);
  if (!stderr.isTTY) return work(() => {});
  try {
    return await work((done, step) => {
      const bar = '#'.repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
      const line = `[${bar}] ${String(Math.round(done * 100)).padStart(3)}% ${step}`;
      stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1));
    });
  } finally {
    stderr.write(CLEAR_LINE);
  }
}
