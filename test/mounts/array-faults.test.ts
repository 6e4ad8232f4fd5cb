/** The mixed faults on mirrors, stripes and a plain volume, with moves, rebuilds and the loss of a disk among them. */
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { PLAIN } from '../../crds/layout.ts';
import { KiB } from '../../crds/units.ts';
import { readLog, writeLog } from '../../node-agent/array/mirror-record.ts';
import { ACTIVITIES, GROWTH_MIB } from './mixed/activities.ts';
import type { Plan } from './mixed/activities.ts';
import { BLOWS } from './mixed/blows.ts';
import type { Blow } from './mixed/blows.ts';
import { mountAgain, restart, resumeLoads, runCampaign } from './mixed/campaign.ts';
import type { LoadedVolume } from './mixed/loaded-volume.ts';
import { FIRST_DISK, setStage } from './mixed/stage.ts';
import type { Stage } from './mixed/stage.ts';
import { PATIENCE_MS } from './mixed/test-node.ts';

const FAULTS = Number(process.env.STEADIO_TEST_FAULTS ?? 21);
const DISKS = [FIRST_DISK, 'b', 'c', 'd', 'e'];
const VOLUMES = [
  { disks: DISKS.slice(1), layout: { stripes: 2, stripeBytes: 16 * KiB, mirrors: 2 } },
  { disks: ['c', 'b'], layout: { ...PLAIN, mirrors: 2 } },
  { disks: [FIRST_DISK] },
];

const pick = <T>(items: T[], random: () => number) => items[Math.floor(random() * items.length)]!;

/** Disks that have had the only copy of something since the work began. */
const indispensable = new Set<string>();

/** An order that fails ends it, unless it `insists`. */
async function tendUntil({ node }: Stage, volume: LoadedVolume, orders: object, isDone, insists: boolean) {
  for (const deadline = performance.now() + PATIENCE_MS; ;) {
    const report = await (insists ? node.insist : node.tell).call(node, 'volumes', 'tend', volume.identity, orders);
    if (isDone(report)) return;
    assert.ok(performance.now() < deadline, `${volume.name} is stuck at ${JSON.stringify(report)}`);
  }
}

const isSettled = (report) => !report || (!report.isBusy && report.members.every(({ state }) => state === 'Current'));

async function settle(stage: Stage, insists = true): Promise<void> {
  for (const volume of stage.volumes) await tendUntil(stage, volume, {}, isSettled, insists);
}

/** The programs must not notice. The disk returns out of date, after a power cut. */
const diskLost: Blow = async (stage, random) => {
  const candidates = DISKS.slice(1).filter((name) => !indispensable.has(name));
  if (candidates.length > 0)
    await stage.drives.get(pick(candidates, random))!.tell(`cut ${Math.floor(random() * 1e9)}`);
  for (const volume of stage.volumes.filter(({ isLoaded }) => isLoaded)) await volume.untilProgress();
  return BLOWS['power cut']!(stage, random);
};

const move: Plan = async (stage, volume, random) => {
  const { disks, layout } = volume.identity;
  const from = pick(disks, random);
  const to = pick(
    DISKS.filter((name) => !disks.includes(name)),
    random,
  );
  if (!layout) indispensable.add(to);
  const hasArrived = ({ members }) => members.some(({ disk, state }) => disk === to && state === 'Current');
  const carryOn = async (insists: boolean) => {
    if (volume.identity.disks.includes(from))
      await tendUntil(stage, volume, { move: { from, to } }, hasArrived, insists);
    volume.identity = { ...volume.identity, disks: disks.map((name) => (name === from ? to : name)) };
    await tendUntil(stage, volume, {}, isSettled, insists);
  };
  return {
    begin: () => carryOn(false),
    async finish() {
      await carryOn(true);
      assert.deepEqual(
        DISKS.filter((name) => existsSync(stage.fileOf(volume, 'img', name))).sort(),
        volume.identity.disks.toSorted(),
      );
    },
  };
};

const rebuild: Plan = async (stage, _volume, random) => {
  await diskLost(stage, random);
  await restart(stage);
  await Promise.all(stage.volumes.map((each) => mountAgain(each, 'cut')));
  await resumeLoads(stage, 'cut');
  stage.noteDevices();
  for (const name of DISKS) indispensable.add(name);
  return { begin: () => settle(stage, false) };
};

const fromSettled =
  (plan: Plan): Plan =>
  async (stage, volume, random) => {
    await settle(stage);
    indispensable.clear();
    indispensable.add(stage.volumes.find(({ identity }) => !identity.layout)!.identity.disks[0]!);
    return plan(stage, volume, random);
  };

test(`${FAULTS} faults during writes, rebuilds and moves lose no acknowledged byte, and leave all copies alike`, async (t) => {
  const { remount, growth, snapshot, upgrade } = ACTIVITIES;
  const plans = Object.entries({ move, 'second move': move, rebuild, remount, growth, snapshot, upgrade });
  const growths = Math.ceil(FAULTS / plans.length / VOLUMES.length) + 1;
  const spread = { disks: DISKS.slice(1), volumes: VOLUMES };
  const stage = await setStage(t, ['ext4', 'block', 'ext4'], growths * GROWTH_MIB, spread);
  const settled = Object.fromEntries(plans.map(([name, plan]) => [name, fromSettled(plan!)]));
  const tally = await runCampaign(stage, FAULTS, settled, { ...BLOWS, 'disk lost': diskLost });

  await settle(stage);
  const mirrors = stage.volumes.filter(({ identity }) => identity.layout);
  for (const volume of mirrors) {
    const isScrubbed = ({ scrub }) => scrub && (assert.equal(scrub.differingBytes, 0, volume.name), true);
    await tendUntil(stage, volume, { scrub: { id: 'last' } }, isScrubbed, true);
  }
  await stage.finish();
  t.diagnostic(JSON.stringify(tally));
});

test('the source of a move is erased though it failed before it heard that the target had caught up', async (t) => {
  const stage = await setStage(t, ['block'], 0, { disks: ['b'], volumes: [{ disks: [FIRST_DISK] }] });
  const volume = stage.volumes[0]!;
  await volume.stopLoad();
  await volume.unmount();
  await tendUntil(stage, volume, { move: { from: FIRST_DISK, to: 'b' } }, isSettled, true);
  await stage.node.killAll();
  const { record } = (await readLog(stage.fileOf(volume, 'log', 'b')))!;
  for (const [place, name] of [FIRST_DISK, 'b'].entries()) {
    const sequence = record.sequence + 1 + place;
    const other = { ...record.copies[1 - place]!, isBehind: true, leftAt: place * sequence };
    await writeLog(stage.fileOf(volume, 'log', name), {
      ...record,
      sequence,
      copies: record.copies.with(1 - place, other),
    });
  }
  await restart(stage);
  volume.identity.disks = ['b'];
  await settle(stage);
  assert.equal(existsSync(stage.fileOf(volume, 'img')), false);
  await volume.mount();
  await volume.check();
});
