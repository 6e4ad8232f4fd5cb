const MOST_EDITS = 3;

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const letter of from) {
    const next = [row[0]! + 1];
    for (let at = 0; at < to.length; at++)
      next.push(Math.min(row[at]! + Number(to[at] !== letter), row[at + 1]! + 1, next[at]! + 1));
    row = next;
  }
  return row[to.length]!;
}

/** The name that was probably meant, if any is close. */
export function nearestName(given: string, names: string[]): string | undefined {
  return names
    .filter((name) => Math.abs(name.length - given.length) <= MOST_EDITS)
    .map((name) => ({ name, edits: editDistance(given.toLowerCase(), name.toLowerCase()) }))
    .filter(({ edits }) => edits <= MOST_EDITS)
    .sort((a, b) => a.edits - b.edits)[0]?.name;
}
