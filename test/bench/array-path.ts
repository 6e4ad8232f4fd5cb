/** What small requests reach through an array on a fast disk, beside the most that admission would promise them. */
import assert from 'node:assert/strict';
import { disks } from '../../crds/disk.ts';
import { offer } from '../../operator/admission/admit.ts';
import { DiskModel } from '../../operator/admission/disk-model.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import { layoutFrom } from '../../operator/claims/layout-parameters.ts';
import { run } from '../cluster/commands.ts';
import { ArrayBox } from '../mounts/support/array-box.ts';
import { claim, reservation, storageClass } from '../support/manifests.ts';
import { median, spread } from './figures.ts';
import { launchFio } from './peers/programs.ts';
import { Rig } from './peers/rig.ts';
import { markdownTable } from './publish.ts';

const ROUNDS = Number(process.env.STEADIO_BENCH_ROUNDS ?? 3);
const LAYOUTS = { plain: {}, striped: { stripes: '2' }, mirrored: { mirrors: '2' } };
const JOBS = (['read', 'write'] as const).flatMap((way) =>
  [4, 64].flatMap((kib) => [1, 32].map((depth) => ({ way, kib, depth }))),
);
type Job = (typeof JOBS)[number];

function mostAdmitted(model: DiskModel, parameters: Record<string, string>, { way, kib, depth }: Job): number {
  const terms: any = { type: 'Statistical', quality: '99%', period: '500ms', requestSize: `${kib}Ki` };
  const kind = { format: 'block', layout: layoutFrom(parameters) } as const;
  let [fits, fails] = [1, 1e6];
  while (fails > fits * 1.02) {
    const iops = Math.round(Math.sqrt(fits * fails));
    const wanted: any = reservation('r', { [way]: { iops, concurrency: depth } });
    if (offer(model, [], requestedGrant(wanted, terms, 'r', kind))) fits = iops;
    else fails = iops;
  }
  return fits;
}

async function reached(box: ArrayBox, name: string, { way, kib, depth }: Job): Promise<number> {
  const job = `--filename=${box.volume(name, 'device')} --direct=1 --ioengine=libaio --rw=rand${way} --bs=${kib}k`;
  const launch = ([program, ...args]: string[]) => box.launch(program!, args);
  const { code, stdout, stderr } = await launchFio(launch, [`${job} --iodepth=${depth} --runtime=1500ms`]).ended;
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout).jobs[0][way].iops;
}

export async function arrayPath(): Promise<string> {
  const box = new ArrayBox();
  try {
    const { profile } = await Rig.on(box, { spins: false, isOwn: false });
    const both = ['a', 'b'].map((name) => box.disk(name, { profile }));
    const claims = Object.entries(LAYOUTS).flatMap(([name, parameters]) => [
      storageClass(name, parameters),
      claim(name, '512Mi', { storageClassName: name, volumeMode: 'Block' }),
    ]);
    await box.start([...both, ...claims]);
    const names = Object.keys(LAYOUTS);
    for (const name of names)
      await run(['dd', 'if=/dev/urandom', `of=${box.volume(name, 'device')}`, 'bs=1M', 'count=512', 'oflag=direct']);
    const rates = JOBS.map(() => names.map((): number[] => []));
    for (let round = 0; round < ROUNDS; round++) {
      for (const [index, job] of JOBS.entries())
        for (const [column, name] of names.entries()) rates[index]![column]!.push(await reached(box, name, job));
    }
    const model = DiskModel.of(disks.schema.parse(both[0]))!;
    const rows = JOBS.map((job, index) => {
      const own = rates[index]!;
      const ratios = own.slice(1).map((each) => each.map((rate, round) => rate / own[0]![round]!));
      const admitted = Object.values(LAYOUTS).map(
        (each, column) => mostAdmitted(model, each, job) / median(own[column]!),
      );
      return [
        `${job.kib} KiB ${job.way}s, ${job.depth} at once`,
        ...ratios.map((each) => spread(each, (ratio) => ratio.toFixed(2))),
        admitted.map((share) => share.toFixed(2)).join(', '),
      ];
    });
    const heading = ['Random IO', 'Two stripes', 'A mirror', 'Admitted, of what plain, stripes and mirror reach'];
    return `Median (range) of ${ROUNDS} rounds.\n\n${markdownTable([heading, ...rows])}`;
  } finally {
    await box.remove();
  }
}
