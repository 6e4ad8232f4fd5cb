/** Buffered writers under memory limits and beside floods, in guests with cgroup v2. */
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { compileAddon, compileCommand } from '../guest/compiled-command.ts';
import { bootGuest } from '../guest/guest.ts';
import type { GuestKernel } from '../guest/kernel.ts';
import { asYaml, claim, disk, plainClass, qosClass, reservation } from '../support/manifests.ts';
import { markdownTable } from './publish.ts';

const RATE_MIB = 30;
const SECONDS = 10;
const FLOOD_HEAD_START_SECONDS = 3;

const PLACES = {
  plain: 'a plain directory',
  floor: `a floor of ${RATE_MIB}Mi`,
  both: `a floor of ${RATE_MIB}Mi and a limit of 40Mi`,
  free: 'a best-effort volume',
  slow: 'a limit of 1Mi',
};
type Place = keyof typeof PLACES;

const MANIFESTS = [
  disk('/run/disk/steadio'),
  qosClass('steady', { requestSize: '256Ki' }),
  plainClass('capped', { type: 'BestEffort' }),
  ...['floor', 'both', 'free', 'slow'].map((name) => claim(name, '1Gi')),
  reservation('floor', { write: { bandwidth: `${RATE_MIB}Mi` } }),
  reservation('both', { write: { bandwidth: `${RATE_MIB}Mi`, limit: '40Mi' } }),
  reservation('slow', { className: 'capped', write: { limit: '1Mi' } }),
];

interface Trial {
  place: Place;
  /** The writer's memory.max. */
  memory: string;
  /** Where another writer, with no memory limit, writes as fast as it can. */
  flood?: Place;
}

const alone = (memory: string, ...places: Place[]): Trial[] => places.map((place) => ({ place, memory }));
// The last leaves dirty pages that an old kernel would take minutes to write out.
const BESIDE_FLOODS: Trial[] = [
  { place: 'plain', memory: '192M', flood: 'plain' },
  { place: 'floor', memory: '192M', flood: 'free' },
  { place: 'floor', memory: '192M', flood: 'slow' },
];

// Floods run on a small node, whose dirty pages they can use up without using up this machine's memory.
const NODES: { kernel: GuestKernel; memoryGiB: number; trials: Trial[] }[] = [
  {
    kernel: 'current',
    memoryGiB: 128,
    trials: [
      ...alone('192M', 'plain', 'floor', 'both', 'free', 'slow'),
      ...alone('32M', 'plain', 'floor', 'both'),
      ...alone('max', 'slow'),
    ],
  },
  { kernel: 'current', memoryGiB: 2, trials: BESIDE_FLOODS },
  { kernel: 'old', memoryGiB: 2, trials: BESIDE_FLOODS },
];

const folderOf = (place: Place) => (place === 'plain' ? '/run/disk' : `/run/disk/mnt/default/${place}`);

/** Leaves fio's results and the milliseconds of the sync that followed in files that begin with `results`. */
function trialScript({ place, memory, flood }: Trial, results: string, isLast: boolean): string {
  const fio = (group: string, file: string) =>
    `(echo $BASHPID >/sys/fs/cgroup/${group}/cgroup.procs; exec fio --name=${group} --filename=${file} --thread ` +
    '--rw=write --size=900m --fallocate=none --time_based';
  const [file, floodFile] = [`${folderOf(place)}/paced`, flood && `${folderOf(flood)}/flood`];
  const paced = `--bs=256k --rate=${RATE_MIB}m --runtime=${SECONDS} --output-format=json --output='${results}.json'`;
  const floodSeconds = FLOOD_HEAD_START_SECONDS + SECONDS + 1;
  return [
    `mkdir /sys/fs/cgroup/{paced,flood}; echo ${memory} >/sys/fs/cgroup/paced/memory.max`,
    flood && `${fio('flood', floodFile!)} --bs=1m --runtime=${floodSeconds} >/dev/null) & flood=$!`,
    flood && `sleep ${FLOOD_HEAD_START_SECONDS}`,
    `${fio('paced', file)} ${paced})`,
    `start=$(date +%s%3N); sync ${file}; echo $(($(date +%s%3N) - start)) >'${results}.sync'`,
    !isLast && flood && `wait $flood; rm ${floodFile}`,
    !isLast && `rm ${file}; sync; rmdir /sys/fs/cgroup/{paced,flood}`,
  ]
    .filter(Boolean)
    .join('\n');
}

async function rowsOf(
  { kernel, memoryGiB, trials }: (typeof NODES)[number],
  shared: string,
  command: string,
  addon: string,
) {
  const image = join(shared, 'disk.img');
  rmSync(image, { force: true });
  await run(['mkfs.ext4', '-q', '-E', 'lazy_itable_init=0', '-N', '1024', image, '6G']);
  const results = (index: number) => join(shared, `${kernel}-${memoryGiB}-${index}`);
  const script = [
    `set -e; uname -r; mkdir /run/disk; mount /dev/vda /run/disk; export STEADIO_ADDON='${addon}'`,
    'echo +memory >/sys/fs/cgroup/cgroup.subtree_control; mkdir /run/disk/steadio; mkfifo /run/said',
    `node '${command}' run -f '${shared}/manifests.yaml' --mount-root /run/disk/mnt >/run/said &`,
    // The writers' memory is not to be taken up by fio's own code.
    'read -r line </run/said; [ "$line" = ready ]; fio --version',
    ...trials.map((trial, index) => trialScript(trial, results(index), index === trials.length - 1)),
  ].join('\n');
  const options = { disks: [image], sharedDirectory: shared, memoryMiB: memoryGiB * 1024, countsInstructions: true };
  const guest = await bootGuest({ kernel, script, ...options });
  console.error(`Writing on the ${kernel} kernel, with ${memoryGiB} GiB`);
  assert.equal(await guest.exited, 0, guest.output());
  return trials.map(({ place, memory, flood }, index) => {
    const { write } = JSON.parse(readFileSync(`${results(index)}.json`, 'utf8')).jobs[0];
    return [
      `Linux ${/\d+\.\d+/.exec(guest.output())![0]}, ${memoryGiB} GiB`,
      PLACES[place],
      memory === 'max' ? 'none' : `${memory}i`,
      flood ? PLACES[flood] : 'none',
      (write.bw_bytes / MiB).toFixed(1),
      `${Math.round(write.clat_ns.max / 1e6)} ms`,
      `${(Number(readFileSync(`${results(index)}.sync`, 'utf8')) / 1000).toFixed(1)} s`,
    ];
  });
}

export async function buffered(): Promise<string> {
  const shared = mkdtempSync('/var/tmp/steadio-test-');
  try {
    writeFileSync(join(shared, 'manifests.yaml'), asYaml(MANIFESTS));
    const command = await compileCommand(shared);
    const addon = await compileAddon();
    const rows: string[][] = [];
    for (const node of NODES) rows.push(...(await rowsOf(node, shared, command, addon)));
    const heading = ['Node', 'Writes to', 'Memory limit', 'Flood on', `MiB/s of ${RATE_MIB}`, 'Longest write', 'Sync'];
    return markdownTable([heading, ...rows]);
  } finally {
    rmSync(shared, { recursive: true });
  }
}
