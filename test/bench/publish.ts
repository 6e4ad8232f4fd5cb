/** Writes a benchmark's tables into the page of the manual that has the markers of its name. */
import assert from 'node:assert/strict';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { markdownTable as withHeading } from '../../scripts/generated/markdown.ts';
import { repository } from '../support/command.ts';

const PAGES = readdirSync(`${repository}docs`)
  .filter((name) => name.endsWith('.md'))
  .map((name) => `${repository}docs/${name}`);

/** The first row is the heading. */
export const markdownTable = ([heading, ...rows]: string[][]) => withHeading(heading!, rows);

export async function formatted(markdown: string): Promise<string> {
  return format(markdown, { ...(await resolveConfig(PAGES[0]!)), parser: 'markdown' });
}

const betweenMarkers = (name: string) => new RegExp(`(?<=<!-- ${name}: start -->\\n)[^]*(?=<!-- ${name}: end -->)`);

export function pageOf(name: string): string {
  const page = PAGES.find((path) => betweenMarkers(name).test(readFileSync(path, 'utf8')));
  assert.ok(page, `No page of the manual has the markers of ${name}.`);
  return page;
}

export function publish(page: string, name: string, text: string): void {
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(betweenMarkers(name), () => `\n${text}\n`),
  );
}
