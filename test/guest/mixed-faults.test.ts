/** The mixed faults on other kernels. There the kernel grows a mounted ext4, cgroups are of version 2, and there is ublk. */
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { buildPatternLoad } from '../mounts/mixed/loaded-volume.ts';
import { bundleNodeProcess } from '../mounts/mixed/test-node.ts';
import { buildFaultyDisk } from '../mounts/support/faulty-disk.ts';
import { buildTornCopy } from '../mounts/support/torn-copy.ts';
import { compileAddon } from './compiled-command.ts';
import { bootGuest } from './guest.ts';
import { GUEST_KERNELS, UBLK_KERNELS } from './kernel.ts';

const EXPORT = process.env.STEADIO_TEST_EXPORT;
const KERNELS = EXPORT === 'Ublk' ? UBLK_KERNELS : GUEST_KERNELS;
// The `mounts` suite has FUSE on this machine's kernel.
const exportOn = (kernel: string) => EXPORT ?? (kernel === 'old' ? 'Fuse' : 'Ublk');

const RUNS = [['array-faults', 'current'], ...KERNELS.map((kernel) => ['mixed-faults', kernel] as const)] as const;

// A guest cannot write the checkout.
for (const build of [buildFaultyDisk, buildPatternLoad, buildTornCopy]) await build();
const addon = await compileAddon();
const settings = Object.entries({
  NODE_PROCESS: await bundleNodeProcess(),
  // Each kind of fault once.
  FAULTS: process.env.STEADIO_TEST_FAULTS ?? 6,
  SEED: process.env.STEADIO_TEST_SEED ?? 1,
  FORMATS: process.env.STEADIO_TEST_FORMATS ?? 'ext4,block',
  PATIENCE_SECONDS: 300,
  // Otherwise the load leaves an agent little of the one emulated processor to start with.
  REST_MS: 150,
}).map(([name, value]) => `STEADIO_TEST_${name}='${value}'`);

describe('mixed faults in a guest', { concurrency: KERNELS.length }, () => {
  for (const [file, kernel] of RUNS) {
    test(`${file} with the ${kernel} kernel and ${exportOn(kernel)}`, async (t) => {
      const script = `STEADIO_ADDON='${addon}' STEADIO_TEST_EXPORT=${exportOn(kernel)} ${settings.join(' ')} node --import tsx test/mounts/${file}.test.ts`;
      const guest = await bootGuest({ kernel, script, memoryMiB: file === 'array-faults' ? 8192 : 3072 });
      t.after(() => guest.kill());
      assert.equal(await guest.exited, 0, guest.output());
      assert.match(guest.output(), /^# pass [1-9]\d*\n# fail 0\n# cancelled 0\n# skipped 0$/m);
      t.diagnostic(/^# (\{.*\})/m.exec(guest.output())![1]!);
    });
  }
});
