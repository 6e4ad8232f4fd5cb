/** Adds up the series of a metric, in Prometheus's text format, that have all the labels. Fails if there is none. */
export function metric(text: string, name: string, labels: Record<string, string> = {}): number {
  const lines = text
    .split('\n')
    .filter((line) => line.startsWith(`${name}{`) || line.startsWith(`${name} `))
    .filter((line) => Object.entries(labels).every(([label, value]) => line.includes(`${label}="${value}"`)));
  if (lines.length === 0) throw new Error(`no series of ${name} has ${JSON.stringify(labels)}`);
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
