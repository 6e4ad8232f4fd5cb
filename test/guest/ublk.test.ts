/** A volume's life on ublk, with one copy and with none. STEADIO_TEST_EXPORT=Ublk runs the mixed faults on it too. */
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { asYaml, claim, disk, plainClass, reservation } from '../support/manifests.ts';
import { compileAddon, compileCommand } from './compiled-command.ts';
import { bootGuest } from './guest.ts';
import { ensureHostTools } from './host-tools.ts';
import { UBLK_KERNELS } from './kernel.ts';

const shared = mkdtempSync('/var/tmp/steadio-test-');
after(() => rmSync(shared, { recursive: true }));

const SIZES_MIB = { small: 16, large: 24 };
for (const [name, size] of Object.entries(SIZES_MIB)) {
  const manifests = [
    disk('/run/disk/steadio', { export: 'Ublk' }),
    claim('ext4', `${size}Mi`),
    ...['raw', 'limited'].map((raw) => claim(raw, `${size}Mi`, { volumeMode: 'Block' })),
    plainClass('loose', { type: 'BestEffort' }),
    reservation('limited', { className: 'loose', read: { limit: '1Mi' } }),
    ...(name === 'large' ? [reservation('raw', { className: 'loose', write: { limit: '100Mi' } })] : []),
  ];
  writeFileSync(join(shared, `${name}.yaml`), asYaml(manifests));
}
const settings = [
  `STEADIO_ADDON='${await compileAddon()}' command='${await compileCommand(shared)}'`,
  `tools='${await ensureHostTools()}' shared='${shared}'`,
].join(' ');

function expectedOn(kernel: string): Record<string, string> {
  const bytes = (size: number) => `${size * MiB} ${size * MiB}`;
  const isCurrent = kernel === 'current';
  const abilities = isCurrent ? 'zero copy, and growth while mounted' : 'one copy, and growth at the next mount';
  return {
    exports: 'ublk ublk',
    doctor: `ok ublk fit for export: Ublk, with ${abilities}`,
    discards: 'zeros',
    'tag sharing': 'none none mq-deadline',
    'tag sharing after a new limit': 'bfq mq-deadline 1',
    'sizes while mounted': bytes(isCurrent ? SIZES_MIB.large : SIZES_MIB.small),
    'errors through a kill': '0 0 0',
    journal_commits: 'claim=ext4',
    device_seconds: 'claim=ext4',
    'written by the last user': 'late',
    'devices after a stop': '0',
    'sizes at the next mount': bytes(SIZES_MIB.large),
    'found by the node': '',
    'a reader with nobody to serve it': 'fails',
    unfit: 'disk disk: served by FUSE, since the engine does not use io_uring',
    'exports when unfit': 'loop loop',
    'data by FUSE': 'the same',
    'kernel warnings': '0',
  };
}

describe('ublk in a guest', { concurrency: UBLK_KERNELS.length }, () => {
  for (const kernel of UBLK_KERNELS) {
    test(`with the ${kernel} kernel`, { timeout: 1_200_000 }, async (t) => {
      const image = join(shared, `${kernel}.img`);
      writeFileSync(image, '');
      truncateSync(image, 1024 * MiB);
      await run(['mkfs.xfs', '-q', image]);
      const script = `${settings} bash test/guest/ublk.sh`;
      const guest = await bootGuest({ kernel, script, disks: [image], memoryMiB: 2048 });
      t.after(() => guest.kill());
      assert.equal(await guest.exited, 0, guest.output());
      const expected = expectedOn(kernel);
      const lines = [...guest.output().matchAll(/^([^:\n]+): ?(.*?)\r?$/gm)].filter(([, step]) => step! in expected);
      assert.deepEqual(Object.fromEntries(lines.map(([, step, found]) => [step, found])), expected);
    });

    test(`with the ${kernel} kernel, a device with synced writes is recovered after every stop of its engine`, async (t) => {
      const guest = await bootGuest({ kernel, script: `${settings} node test/guest/ublk-handovers.js 60` });
      t.after(() => guest.kill());
      assert.equal(await guest.waitForLine(/^handovers: /, 900_000), 'handovers: all served');
    });
  }
});
