/** Finds each peer's best setting for a scenario, and then runs all of them and Steadio in turns. */
import { formatBytes, formatDuration, formatPercent } from '../../../crds/units.ts';
import { Cgroup } from './cgroups.ts';
import { bfq, cap, ioCost, ioLatency, ionice, measureCostModel, nothing, schedulerOf } from './kernel-controls.ts';
import type { Control } from './kernel-controls.ts';
import type { Rig } from './rig.ts';
import { scenariosFor } from './scenarios.ts';
import { Stage } from './stage.ts';
import type { Run } from './stage.ts';

const ROUNDS = Number(process.env.STEADIO_BENCH_ROUNDS ?? 3);
const MOST_PROFILES = 12;
const KEPT_SHARE = 0.99;
/** Of what the neighbour takes when nothing holds it. */
const CAPS = [0.85, 0.7, 0.55, 0.4, 0.25, 0.1];

export interface Entry {
  name: string;
  setting: string;
  runs: Run[];
}

export interface Contest {
  profile: { queueDepth: number; chunkSize: string };
  /** The controls that this kernel or this device does not offer. */
  absent: string[];
  scenarios: { title: string; entries: Entry[] }[];
}

function shown({ name, setting }: Pick<Entry, 'name' | 'setting'>, run: Run): Run {
  const figures = [formatPercent(run.share), formatDuration(run.p99Microseconds), `${formatBytes(run.neighbour)}/s`];
  console.error(`  ${name} ${setting}: ${figures.join(', ')}${run.busy ? `, busy ${formatPercent(run.busy)}` : ''}`);
  return run;
}

/** The one that leaves the neighbour most while it keeps the streams; failing that, the one that comes nearest. */
async function bestOf(stage: Stage, controls: Control[]): Promise<Control> {
  if (controls.length === 1) return controls[0]!;
  const trials: { control: Control; run: Run }[] = [];
  for (const control of controls) trials.push({ control, run: shown(control, await stage.under(control)) });
  const kept = ({ run }: { run: Run }) => Math.min(KEPT_SHARE, run.share);
  return trials.sort((a, b) => kept(b) - kept(a) || b.run.neighbour - a.run.neighbour)[0]!.control;
}

/** The highest cap that keeps the streams' rate, and the highest that matches Steadio's p99 too. */
async function bestCaps(stage: Stage, free: Run, ours: Run): Promise<Control[]> {
  let forRate: Control | undefined;
  let control!: Control;
  for (const part of CAPS) {
    control = cap(stage.rig, stage.scenario.neighbour.way, part * free.neighbour);
    const run = shown(control, await stage.under(control));
    if (run.share < KEPT_SHARE) continue;
    forRate ??= control;
    if (run.p99Microseconds > ours.p99Microseconds) continue;
    return control === forRate ? [control] : [forRate, { ...control, name: 'Cap for our p99' }];
  }
  const lowest = { ...control, name: 'Lowest cap tried' };
  return forRate && forRate !== control ? [forRate, lowest] : [lowest];
}

/** io.cost and BFQ are settings of the device, so the machine's own disk is left without them. */
async function peersOn(rig: Rig): Promise<Record<string, Control[] | undefined>> {
  const files = await Cgroup.offered(['io.weight', 'io.latency']);
  const { isOwn } = rig.options;
  if (process.env.STEADIO_BENCH_PEERS === 'BFQ') return { BFQ: bfq(rig) };
  return {
    ionice: isOwn || schedulerOf(rig) === 'mq-deadline' ? ionice(rig) : undefined,
    'io.cost': isOwn && files.includes('io.weight') ? ioCost(rig, await measureCostModel(rig)) : undefined,
    'io.latency': files.includes('io.latency') ? ioLatency(rig) : undefined,
    BFQ: isOwn && rig.read('queue/scheduler').includes('bfq') ? bfq(rig) : undefined,
  };
}

/** `withPlainPeers`: also no control at all, ionice and the cap. */
export async function holdContest(rig: Rig, withPlainPeers: boolean): Promise<Contest> {
  const peers = await peersOn(rig);
  if (!withPlainPeers) delete peers.ionice;
  const chosen = process.env.STEADIO_BENCH_SCENARIOS?.split(',');
  const stages = Object.entries(scenariosFor(rig.options.spins))
    .filter(([key, { streams }]) => chosen?.includes(key) ?? !streams.storageClass)
    .map(([, scenario]) => new Stage(rig, scenario));
  // One stall of the host can give a profile worst cases under which the streams are refused.
  for (let profiles = 1; !(await Promise.all(stages.map((stage) => stage.fits()))).every(Boolean); profiles++) {
    if (profiles === MOST_PROFILES) throw new Error(`${profiles} profiles in a row had no room for the streams`);
    await rig.measure();
  }
  const scenarios: Contest['scenarios'] = [];
  for (const stage of stages) {
    const { scenario } = stage;
    console.error(`${scenario.title}: trials`);
    await stage.setUp();
    const steadio = { name: 'Steadio', setting: '' };
    // It also writes the files that later runs overwrite.
    const ours = shown(steadio, await stage.underSteadio());
    const controls = withPlainPeers ? [nothing] : [];
    for (const settings of Object.values(peers)) if (settings) controls.push(await bestOf(stage, settings));
    if (withPlainPeers) controls.push(...(await bestCaps(stage, shown(nothing, await stage.under(nothing)), ours)));

    const entries = [...controls, steadio].map(({ name, setting }): Entry => ({ name, setting, runs: [] }));
    for (let round = 1; round <= ROUNDS; round++) {
      console.error(`${scenario.title}: round ${round} of ${ROUNDS}`);
      for (const [index, entry] of entries.entries()) {
        entry.runs.push(shown(entry, await (controls[index] ? stage.under(controls[index]) : stage.underSteadio())));
      }
    }
    stage.tearDown();
    scenarios.push({ title: scenario.title, entries });
  }
  const { queueDepth, chunkSize } = rig.profile;
  return { profile: { queueDepth, chunkSize }, absent: Object.keys(peers).filter((name) => !peers[name]), scenarios };
}
