/** A reader beside the rebuild of a mirror, under md RAID 1 and under Steadio, in a guest on two emulated drives. */
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { driveOf } from '../../cli/simulator/drive-models.ts';
import { profileModel } from '../../cli/simulator/virtual-rig.ts';
import { GiB, formatDuration, formatPercent } from '../../crds/units.ts';
import { compileCommand } from '../guest/compiled-command.ts';
import { unpackPackages } from '../guest/debian-packages.ts';
import { bootGuest } from '../guest/guest.ts';
import { emulateDrive } from '../mounts/support/emulated-drive.ts';
import { Sandbox } from '../mounts/support/sandbox.ts';
import { asYaml, claim, disk, qosClass, reservation, storageClass } from '../support/manifests.ts';
import { markdownTable } from './publish.ts';

const [MODEL, DRIVE_GIB, VOLUME_MIB, IOPS] = ['hdd-7200', 12, 1024, 40] as const;
const NAMES = { md: 'md RAID 1', steadio: 'Steadio' };

async function writeManifests(folder: string): Promise<void> {
  const profile = await profileModel(driveOf(MODEL, DRIVE_GIB * GiB), { deep: false });
  const objects = [
    ...['vda', 'vdb'].map((name) => disk(`/run/${name}`, { profile }, name)),
    storageClass('mirrored', { mirrors: '2' }),
    claim('v', `${VOLUME_MIB}Mi`, { storageClassName: 'mirrored', volumeMode: 'Block' }),
    qosClass('steady', { period: '1s' }),
    reservation('v', { read: { iops: IOPS } }),
  ];
  writeFileSync(join(folder, 'manifests.yaml'), asYaml(objects));
}

function rowOf(folder: string, name: keyof typeof NAMES): string[] {
  const report = readFileSync(join(folder, `${name}.json`), 'utf8');
  const { iops, clat_ns } = JSON.parse(report.slice(report.indexOf('{'))).jobs[0].read;
  const seconds = Number(readFileSync(join(folder, `${name}.seconds`), 'utf8'));
  return [
    NAMES[name],
    formatPercent(iops / IOPS),
    formatDuration(clat_ns.percentile['99.000000'] / 1000),
    `${seconds} s`,
  ];
}

export async function rebuild(): Promise<string> {
  const box = new Sandbox();
  try {
    const drives = [];
    for (const store of ['first', 'second']) drives.push(await emulateDrive(box, MODEL, `${DRIVE_GIB}Gi`, store));
    await unpackPackages(['mdadm'], join(box.path, 'mdadm'));
    await writeManifests(box.path);
    const args = [box.path, join(box.path, 'mdadm/sbin/mdadm'), await compileCommand(box.path), VOLUME_MIB, IOPS];
    const guest = await bootGuest({
      kernel: 'old',
      script: `bash test/bench/rebuild.sh ${args.map((each) => `'${each}'`).join(' ')} || { cat /run/log; exit 1; }`,
      disks: drives.map(({ device }) => device),
      direct: true,
      sharedDirectory: box.path,
      memoryMiB: 2048,
    });
    box.onRemoval(guest.kill, async () => {});
    assert.equal(await guest.exited, 0, guest.output());
    const heading = ['Mirror', "Share of the reader's rate", "The reader's p99", 'Time to rebuild'];
    return markdownTable([heading, rowOf(box.path, 'md'), rowOf(box.path, 'steadio')]);
  } finally {
    await box.remove();
  }
}
