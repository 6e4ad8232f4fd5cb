/** The instructions that recording a MiB takes, in a guest whose clock counts them. */
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { compileAddon, compileCommand } from '../../guest/compiled-command.ts';
import { bootGuest } from '../../guest/guest.ts';
import { streamsClaim, streamsClass } from '../../mounts/support/stream-box.ts';
import { repository } from '../../support/command.ts';
import { asYaml, claim, disk } from '../../support/manifests.ts';
import { MAKE_DISK } from '../instructions.ts';
import { markdownTable } from '../publish.ts';

const WAYS = [
  'The disk itself, by direct writes to a plain file',
  'A file on ext4 and FUSE, with an fdatasync every 8 MiB',
  'A stream, through the library',
  'A stream, through a pipe to `steadio stream record`',
];

export async function streamInstructions(): Promise<string> {
  const shared = mkdtempSync('/var/tmp/steadio-test-');
  try {
    const command = await compileCommand(shared);
    const counter = join(dirname(command), 'count.js');
    const entryPoints = [`${repository}test/bench/streams/count-in-guest.ts`];
    await build({ entryPoints, outfile: counter, bundle: true, format: 'esm', platform: 'node' });
    // A volume for each way, since the disk's first write to a place costs more than a later one.
    const claims = [claim('files', '192Mi'), streamsClaim('192Mi', 'library'), streamsClaim('192Mi', 'pipe')];
    const manifests = asYaml([disk('/run/disk'), streamsClass(), ...claims]);
    const script = [
      `set -e; uname -r; export STEADIO_ADDON='${await compileAddon()}'`,
      ...MAKE_DISK,
      `mkfifo /run/said; cat >/run/manifests.yaml <<'END'\n${manifests}\nEND`,
      `node '${command}' run -f /run/manifests.yaml --mount-root /run/mnt >/run/said &`,
      'read -r line </run/said; [ "$line" = ready ]',
      `node '${counter}' '${command}' /run/mnt/default /run/disk`,
    ].join('\n');
    console.error('Counting in a guest');
    const options = { script, sharedDirectory: shared, memoryMiB: 2048, countsInstructions: true, skipsIdleTime: true };
    const guest = await bootGuest({ kernel: 'current', ...options });
    assert.equal(await guest.exited, 0, guest.output());
    const counts: number[] = JSON.parse(/^counts (.*)/m.exec(guest.output())![1]!);
    const [ofDisk, ofFile] = counts as [number, number];
    const thousands = (count: number) => (Math.round(count / 1000) * 1000).toLocaleString('en-US');
    const rows = counts.map((count, index) => [
      WAYS[index]!,
      thousands(count),
      (count / ofFile).toFixed(2),
      index ? thousands(count - ofDisk) : '',
      index ? ((count - ofDisk) / (ofFile - ofDisk)).toFixed(2) : '',
    ]);
    const kernel = `Linux ${/\d+\.\d+/.exec(guest.output())![0]}`;
    return markdownTable([[kernel, 'For each MiB', 'Ratio', 'Added to the disk', 'Ratio'], ...rows]);
  } finally {
    rmSync(shared, { recursive: true });
  }
}
