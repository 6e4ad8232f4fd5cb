/** The emulated modern disk: what `profile --deep` finds, and the simulator's prediction beside fio on real mounts. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { DRIVE_MODELS } from '../../cli/simulator/drive-models.ts';
import { PARTS_PER_TURN } from '../../crds/mechanics.ts';
import { bytes, formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import { mountEmulatedDrive } from '../mounts/support/emulated-drive.ts';
import { fio } from '../mounts/support/fio.ts';
import { Sandbox } from '../mounts/support/sandbox.ts';
import { steadio } from '../support/command.ts';
import { asYaml, claim, disk, plainClass, qosClass, reservation, workload } from '../support/manifests.ts';
import { withStolenShare } from './figures.ts';
import { markdownTable } from './publish.ts';

const [MODEL, SIZE] = ['hdd-7200', '32Gi'] as const;
const SECONDS = 40;

const JOBS: Record<string, any> = {
  player: { claimName: 'films', direction: 'Read', requestSize: '256Ki', bandwidth: '4Mi' },
  recorder: { claimName: 'cameras', direction: 'Write', requestSize: '1Mi', pattern: 'Sequential', bandwidth: '8Mi' },
  lookups: { claimName: 'index', direction: 'Read', requestSize: '4Ki', iops: 3 },
  scan: { claimName: 'other', direction: 'Read', requestSize: '64Ki', depth: 16 },
  backup: { claimName: 'backups', direction: 'Write', requestSize: '1Mi', pattern: 'Sequential', depth: 16 },
};
const SCENES = [['scan'], ['backup'], ['scan', 'backup'], Object.keys(JOBS)];
const CLAIMS = Object.values(JOBS).map(({ claimName }) => claimName);

async function jsonOf(args: string[]): Promise<any> {
  const { code, stdout, stderr } = await steadio([...args, '-o', 'json']);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

function mechanicsTable({ zones = [], seeks, ...found }: any): string {
  const drive = DRIVE_MODELS[MODEL];
  const rotation = found.rotationNanoseconds / 1000;
  const exact = drive.zones.filter((zone) =>
    zones.some(({ trackBytes }: any) => trackBytes === zone.trackBytes),
  ).length;
  const { constant, root = 0, linear = 0 } = drive.seek[0]!;
  const cylinders = drive.zones.reduce((sum, zone) => sum + zone.cylinders, 0) * 0.97;
  const stroke = drive.commandMicroseconds + constant + root * Math.sqrt(cylinders) + linear * cylinders;
  return markdownTable([
    ['', 'Model', 'Found'],
    ['Rotation', ...[drive.rotationMicroseconds, rotation].map((time) => `${time.toFixed(2)}us`)],
    ['Zones', String(drive.zones.length), String(zones.length)],
    ['Exact track sizes', String(drive.zones.length), String(exact)],
    [
      'Track skew',
      ...[drive.trackSwitchMicroseconds, (zones[0]?.skew / PARTS_PER_TURN) * rotation].map(formatDuration),
    ],
    ['Seek over 97% of the stroke', ...[stroke, seeks.at(-1).microseconds].map(formatDuration)],
    ['Read segments', String(drive.readSegments), String(found.readSegments)],
    ['Read-ahead', ...[drive.readAheadBytes, found.readAheadBytes].map(formatBytes)],
    ['Write cache', ...[drive.writeCacheBytes, found.writeCacheBytes].map(formatBytes)],
    ['Random reads predicted', '', `${found.accuracyPercent}%`],
  ]);
}

async function measure(box: Sandbox, { claimName, direction, requestSize, pattern, depth = 1, bandwidth, iops }: any) {
  const way = direction.toLowerCase();
  const rate = bandwidth ? ` --rate=${bytes(bandwidth)}` : iops ? ` --rate_iops=${iops}` : '';
  const job = `--direct=1 --ioengine=libaio --rw=${pattern ? '' : 'rand'}${way} --bs=${bytes(requestSize)} --iodepth=${depth}`;
  return (
    await fio(box, box.volume(claimName, 'file'), `${job}${rate} --norandommap --time_based --runtime=${SECONDS}`)
  )[way];
}

function compared(predicted: number, measured: number, format: (value: number) => string): string[] {
  return [format(predicted), format(measured), `${((predicted / measured - 1) * 100).toFixed(1)}%`];
}

export async function emulated(): Promise<string> {
  const box = new Sandbox();
  try {
    await mountEmulatedDrive(box, MODEL, SIZE);
    console.error('A deep profile of the emulated drive');
    const profile = await jsonOf(['profile', box.diskDirectory, '--deep']);
    const manifests = [
      disk(box.diskDirectory, { profile }),
      qosClass('steady', { period: '1s', requestSize: '256Ki' }),
      qosClass('large', { period: '1s', requestSize: '1Mi' }),
      plainClass('quick', { type: 'Interactive', latencyTarget: '200ms', requestSize: '4Ki' }),
      ...CLAIMS.map((name) => claim(name, '1400Mi')),
      reservation('films', { read: { bandwidth: '4Mi' } }),
      reservation('cameras', { className: 'large', write: { bandwidth: '8Mi' } }),
      reservation('index', { className: 'quick', read: { iops: 4 } }),
    ];
    await box.start(manifests);
    assert.doesNotMatch(box.server.output.stderr, /refused/);
    for (const name of CLAIMS)
      await fio(box, box.volume(name, 'file'), '--direct=1 --rw=write --bs=4m --size=1300m --end_fsync=1');

    const rows = [
      ['Scene', 'Job', 'Rate: simulator', 'fio', 'Error', 'Mean latency: simulator', 'fio', 'Error', 'Stolen'],
    ];
    for (const [scene, names] of SCENES.entries()) {
      console.error(`Scene ${scene + 1}: ${names.join(', ')}`);
      const file = `${box.path}/scene.yaml`;
      writeFileSync(file, asYaml([...manifests, ...names.map((name) => workload(name, JOBS[name]))]));
      const { workloads } = await jsonOf([
        'simulate',
        '-f',
        file,
        '--model',
        MODEL,
        '--size',
        SIZE,
        `--seconds=${SECONDS}`,
      ]);
      const { measured, stolen } = await withStolenShare(async () => ({
        measured: await Promise.all(names.map((name) => measure(box, JOBS[name]))),
      }));
      for (const [index, name] of names.entries()) {
        const [predicted, real] = [workloads[index], measured[index]];
        const rates = compared(predicted.bytesPerSecond, real.bw_bytes, (rate) => `${formatBytes(rate)}/s`);
        rows.push([
          String(scene + 1),
          name,
          ...rates,
          ...compared(predicted.latencyMicroseconds.mean, real.lat_ns.mean / 1000, formatDuration),
          formatPercent(stolen),
        ]);
      }
    }
    await box.stop();
    return (
      `steadio profile --deep on the emulated ${MODEL} drive of ${SIZE}.\n\n${mechanicsTable(profile.mechanics)}\n\n` +
      `The simulator beside fio on Steadio's volumes on that drive, ${SECONDS} s for each scene.\n\n${markdownTable(rows)}`
    );
  } finally {
    await box.remove();
  }
}
