/** Stream volumes on the simulator. The figures are the same on every machine. */
import { GiB, formatBytes, formatDuration, formatPercent } from '../../../crds/units.ts';
import {
  CAMERA_CLASSES,
  camerasOnExt4,
  camerasOnStreams,
  deadlinesInRandomSets,
  firstByteOfReplay,
  unreservedRate,
} from '../../simulator/streams.ts';
import { markdownTable } from '../publish.ts';

const MODEL = 'hdd-7200';
const SETS = 1000;
const rate = (bytesPerSecond: number) => `${formatBytes(bytesPerSecond)}/s`;

async function cameras(): Promise<string> {
  const rows = [
    ['Class', 'On ext4', 'On ext4, with no syncs', 'On a stream volume', 'Late', 'Durable within', 'Backup'],
  ];
  for (const [name, terms] of Object.entries(CAMERA_CLASSES)) {
    const { count, late, longestMicroseconds, neighbour } = await camerasOnStreams(MODEL, terms);
    const onExt4 = [await camerasOnExt4(MODEL, terms, true), await camerasOnExt4(MODEL, terms, false)];
    rows.push([name, ...[...onExt4, count, late].map(String), formatDuration(longestMicroseconds), rate(neighbour)]);
  }
  return `Cameras admitted on \`${MODEL}\`, and a minute of them beside a backup. The target is 1.5 times as many as on ext4.\n\n${markdownTable(rows)}`;
}

async function firstBytes(): Promise<string> {
  const rows = [['Class', 'Starts', 'Mean', 'Longest', 'Two worst-case requests', 'Late']];
  for (const [name, terms] of Object.entries(CAMERA_CLASSES)) {
    const { starts, late, ...times } = await firstByteOfReplay(MODEL, terms);
    const shown = [times.meanMicroseconds, times.longestMicroseconds, 2 * times.worstCaseMicroseconds];
    rows.push([name, String(starts), ...shown.map(formatDuration), String(late)]);
  }
  return `The first byte of a replay, on that disk when it is full of cameras, beside a flood.\n\n${markdownTable(rows)}`;
}

async function ageing(): Promise<string> {
  const rows = [['Volume', 'Streams', 'New', 'Aged', 'Share']];
  for (const size of [32 * GiB, 256 * GiB]) {
    for (const [streams, operation] of [
      ['Recorders', 'Write'],
      ['Players', 'Read'],
    ] as const) {
      const [fresh, aged] = [await unreservedRate(operation, 0, size), await unreservedRate(operation, 1000, size)];
      rows.push([formatBytes(size), streams, rate(fresh), rate(aged), formatPercent(aged / fresh)]);
    }
  }
  const method = 'after cameras with several block sizes and kept events have filled the store 1,000 times';
  return `Sixteen streams with no rate, ${method}. The target is 95%.\n\n${markdownTable(rows)}`;
}

async function deadlines(): Promise<string> {
  const { Read, Write, failures } = await deadlinesInRandomSets(SETS);
  const number = (count: number) => count.toLocaleString('en-US');
  const of = ({ accepted, refused }: typeof Read) => `${number(accepted)} of ${number(accepted + refused)}`;
  return (
    `In ${number(SETS)} random sets that fill their disks, ${of(Read)} reads and ${of(Write)} syncs with deadlines were accepted. ` +
    `A request is sent again soon after a refusal. A deadline or a Guaranteed request was late in ${failures.length} of the sets.`
  );
}

export async function simulatedStreams(): Promise<string> {
  return [await cameras(), await firstBytes(), await ageing(), await deadlines()].join('\n\n');
}
