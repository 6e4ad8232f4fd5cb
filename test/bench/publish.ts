/** Writes a benchmark's tables into a page of the manual, between the markers of its name. */
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { repository } from '../support/command.ts';

const pathOf = (page: string) => `${repository}docs/${page}.md`;

export const markdownTable = (heading: string[], rows: string[][]) =>
  [heading, heading.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');

export async function formatted(markdown: string): Promise<string> {
  const filepath = pathOf('performance');
  return format(markdown, { ...(await resolveConfig(filepath)), filepath });
}

/** Returns what it wrote. */
export async function publish(name: string, markdown: string, pageName = 'performance'): Promise<string> {
  const betweenMarkers = new RegExp(`(?<=<!-- ${name}: start -->\\n)[^]*(?=<!-- ${name}: end -->)`);
  const [page, text] = [readFileSync(pathOf(pageName), 'utf8'), await formatted(markdown)];
  assert.match(page, betweenMarkers);
  writeFileSync(
    pathOf(pageName),
    page.replace(betweenMarkers, () => `\n${text}\n`),
  );
  return text;
}
