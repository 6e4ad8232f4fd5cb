/** As many cameras as an emulated spinning drive admits, through the engine and the library. */
import { formatBytes, formatDuration, formatPercent } from '../../../crds/units.ts';
import { mountEmulatedDrive } from '../../mounts/support/emulated-drive.ts';
import { Sandbox } from '../../mounts/support/sandbox.ts';
import { CLAIM, streamsClaim, streamsClass } from '../../mounts/support/stream-box.ts';
import { CAMERA, CAMERA_CLASSES, camerasOnExt4, reserveStreams } from '../../simulator/streams.ts';
import { Lab } from '../../support/lab.ts';
import { claim, disk, plainClass, reservation } from '../../support/manifests.ts';
import { launchFio } from '../peers/programs.ts';
import { Rig } from '../peers/rig.ts';
import { markdownTable } from '../publish.ts';
import { startCameras } from './cameras.ts';

const MODEL = 'hdd-7200';
const SECONDS = 30;

async function record(rig: Rig, terms: object, count: number): Promise<string[]> {
  const { box, profile } = rig;
  await box.start([
    disk(box.diskDirectory, { profile }),
    plainClass('steady', terms),
    streamsClass(),
    streamsClaim('4Gi'),
    claim('backup', '1Gi', { volumeMode: 'Block' }),
    reservation(CLAIM, { write: { bandwidth: count * CAMERA.rate } }),
  ]);
  const cameras = await startCameras(box.volume(CLAIM), count, CAMERA.rate, SECONDS, 2000 / count);
  const job = `--filename=${box.volume('backup', 'device')} --size=512m --direct=1 --ioengine=libaio --bs=1m --iodepth=32`;
  const launch = ([program, ...args]: string[]) => box.launch(program!, args);
  await launchFio(launch, [`${job} --rw=write --time_based=0`]).ended;
  const backup = launchFio(launch, [`${job} --rw=read --runtime=1h`]);
  const [before, startMs] = [rig.bytesMoved('read'), performance.now()];
  const deliveries = await cameras.run();
  const backupRate = (1000 * (rig.bytesMoved('read') - before)) / (performance.now() - startMs);
  backup.child.kill('SIGINT');
  await backup.ended;
  const requests = (outcome: string) =>
    box.metric('steadio_volume_requests_total', { claim: CLAIM, direction: 'write', outcome });
  const [onTime, late] = [await requests('on_time'), await requests('late')];
  await box.stop();
  return [
    `${late} of ${onTime + late}`,
    formatPercent(Math.min(...deliveries.map(({ share }) => share))),
    formatDuration(Math.max(...deliveries.map(({ p99Microseconds }) => p99Microseconds))),
    `${formatBytes(backupRate)}/s`,
  ];
}

export async function emulatedStreams(): Promise<string> {
  const box = new Sandbox();
  try {
    await mountEmulatedDrive(box, MODEL, '12Gi');
    const rig = await Rig.on(box, { spins: true, isOwn: true });
    const { profile } = rig;
    const rows = [
      ['Class', 'On ext4', 'On a stream volume', 'Late', "Worst camera's rate", 'Durable within', 'Backup'],
    ];
    for (const [name, terms] of Object.entries(CAMERA_CLASSES)) {
      const count = reserveStreams(await Lab.of(MODEL, { profile }), terms);
      const onExt4 = await camerasOnExt4(MODEL, terms, true, profile);
      rows.push([name, String(onExt4), String(count), ...(await record(rig, terms, count))]);
    }
    return `One run of ${SECONDS} s for each class, on a new volume.\n\n${markdownTable(rows)}`;
  } finally {
    await box.remove();
  }
}
