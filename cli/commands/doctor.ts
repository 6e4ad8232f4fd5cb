import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { nodeState } from '../../node-agent/state/node-state.ts';
import type { DiskRecord } from '../../node-agent/state/node-state.ts';
import { checkDirectory } from '../doctor/directory-checks.ts';
import type { Finding } from '../doctor/finding.ts';
import { checkNode } from '../doctor/node-checks.ts';
import { printable } from '../input-error.ts';

/** The Disks that an agent serves here. */
async function servedDisks(stateDirectory: string): Promise<DiskRecord[]> {
  if (!existsSync(join(stateDirectory, 'disks'))) return [];
  const { records, unreadable } = await nodeState(stateDirectory).disks.load();
  for (const { problem } of unreadable) console.error(printable(problem));
  return records;
}

function describe(subject: string, findings: Finding[]): string {
  const lines = findings.flatMap(({ check, level, found, remedy }) => [
    `  ${level.padEnd(6)}${check.padEnd(12)}${found}`,
    ...(remedy ? [`${' '.repeat(20)}To mend it: ${remedy}`] : []),
  ]);
  return [subject, ...lines].join('\n');
}

export async function doctor(given: string[], options: { hostRoot: string; stateDir: string }): Promise<number> {
  const served = given.length > 0 ? [] : await servedDisks(options.stateDir);
  const directories = [...given.map((path) => resolve(path)), ...served.map(({ directory }) => directory)];
  const reports: [string, Finding[]][] = [
    ['This node', await checkNode(served.some((disk) => disk.export === 'Ublk'))],
  ];
  for (const directory of directories) reports.push([directory, await checkDirectory(directory, options.hostRoot)]);
  console.log(printable(reports.map((report) => describe(...report)).join('\n\n')));
  if (directories.length === 0) console.log('\nTo check a disk too, name a directory on it: steadio doctor /mnt/data');
  return reports.some(([, findings]) => findings.some(({ level }) => level === 'fail')) ? 1 : 0;
}
