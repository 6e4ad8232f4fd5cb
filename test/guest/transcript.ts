import { EventEmitter } from 'node:events';

/** The lines that a script has printed so far. */
export class Transcript {
  private readonly lines: string[] = [];
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private ended = false;

  add(line: string): void {
    this.lines.push(line);
    this.changes.emit('change');
  }

  end(): void {
    this.ended = true;
    this.changes.emit('change');
  }

  text(): string {
    return this.lines.map((line) => `${line}\n`).join('');
  }

  waitForLine(pattern: RegExp, timeoutMs: number): Promise<string> {
    return new Promise((resolve, reject) => {
      let next = 0;
      const stopWaiting = () => {
        clearTimeout(timer);
        this.changes.off('change', check);
      };
      const fail = (reason: string) => {
        stopWaiting();
        reject(new Error(`No line matched ${pattern} ${reason}. The guest printed:\n${this.text().slice(-4000)}`));
      };
      const check = () => {
        for (; next < this.lines.length; next++) {
          if (this.lines[next]!.search(pattern) < 0) continue;
          stopWaiting();
          return resolve(this.lines[next]!);
        }
        if (this.ended) fail('before the guest stopped');
      };
      const timer = setTimeout(() => fail(`within ${timeoutMs} ms`), timeoutMs);
      this.changes.on('change', check);
      check();
    });
  }
}
