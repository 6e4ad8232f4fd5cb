/** Writes a benchmark's tables into docs/performance.md, between the markers of its name. */
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { repository } from '../support/command.ts';

const PAGE = `${repository}docs/performance.md`;

export async function formatted(markdown: string): Promise<string> {
  return format(markdown, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

/** Returns what it wrote. */
export async function publish(name: string, markdown: string): Promise<string> {
  const betweenMarkers = new RegExp(`(?<=<!-- ${name}: start -->\\n)[^]*(?=<!-- ${name}: end -->)`);
  const [page, text] = [readFileSync(PAGE, 'utf8'), await formatted(markdown)];
  assert.match(page, betweenMarkers);
  writeFileSync(
    PAGE,
    page.replace(betweenMarkers, () => `\n${text}\n`),
  );
  return text;
}
