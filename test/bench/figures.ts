import { readFileSync } from 'node:fs';

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!;
}

/** The median, and in brackets the least and the most. */
export function spread(values: number[], format: (value: number) => string): string {
  return `${format(median(values))} (${format(Math.min(...values))} to ${format(Math.max(...values))})`;
}

/** On a virtual machine, the processor time that the host gave to others decides much, so it is shown. */
export async function withStolenShare<T extends object>(work: () => Promise<T>): Promise<T & { stolen: number }> {
  const ticks = () => readFileSync('/proc/stat', 'utf8').split(/\s+/).slice(1, 9).map(Number);
  const before = ticks();
  const result = await work();
  const spent = ticks().map((now, index) => now - before[index]!);
  return { ...result, stolen: spent[7]! / spent.reduce((sum, each) => sum + each) };
}
