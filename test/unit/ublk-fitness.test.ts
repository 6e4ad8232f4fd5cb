import assert from 'node:assert/strict';
import { test } from 'node:test';
import { disks } from '../../crds/disk.ts';
import { exportConditions } from '../../node-agent/cluster/export-condition.ts';
import { faultOfKernel } from '../../node-agent/volumes/ublk-fitness.ts';
import type { UblkFitness } from '../../node-agent/volumes/ublk-fitness.ts';
import { disk } from '../support/manifests.ts';

test('no ublk device is added on a kernel that is too old, or is known to crash', () => {
  const unfit = ['5.15.0-91-generic', '6.1.0-39-amd64', '6.11.11', '6.17.0-1008-azure', '6.18-rc3', '6.18.5-talos'];
  const fit = ['6.12.122+deb12-amd64', '6.16.3', '6.18.8', '6.18.44-talos', '6.19.0', '7.0.0'];
  assert.deepEqual([...unfit, ...fit].filter(faultOfKernel), unfit);
});

test('a Disk says whether it gets the export that it asks for', async () => {
  const said = async (spec: object, outlook?: UblkFitness, status?: any) => {
    const object = { ...disks.schema.parse(disk('/mnt/data', spec)), status };
    const conditions = await exportConditions(object, async () => outlook ?? assert.fail('ublk was looked at'));
    return conditions.map(({ status, reason, message }) => `${status} ${reason}: ${message}`).join();
  };
  const abilities = { recovers: true, zeroCopy: false, grows: true };
  assert.equal(await said({}), '');
  assert.match(await said({ export: 'Ublk' }, { abilities }), /^True Ublk: .* one copy, and growth while mounted$/);
  assert.match(
    await said({ export: 'Ublk' }, faultOfKernel('6.1.0')),
    /^False UblkUnavailable: .*FUSE.*too old.*6\.12/,
  );
  assert.match(await said({}, undefined, { conditions: [{ type: 'Exported' }] }), /^True Fuse/);
});
