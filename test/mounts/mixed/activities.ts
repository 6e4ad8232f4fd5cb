/** What a node may be doing when a fault strikes. `begin` makes one attempt; `finish` completes it and checks it. */
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { MiB } from '../../../crds/units.ts';
import { native } from '../../../node-agent/engine/addon.ts';
import { hasResourceCapability } from '../../../node-agent/volumes/file-system.ts';
import { ok } from '../../support/ok.ts';
import { eventually } from '../../support/wait.ts';
import type { LoadedVolume } from './loaded-volume.ts';
import type { Stage } from './stage.ts';
import { EXPORT, PATIENCE_MS } from './test-node.ts';

export const GROWTH_MIB = 4;

export interface Activity {
  begin(): Promise<unknown>;
  /** `wasCut`: what was not synced may be gone. */
  finish?(wasCut: boolean): Promise<void>;
}

export type Plan = (stage: Stage, volume: LoadedVolume, random: () => number) => Promise<Activity>;

async function stopCleanly(volume: LoadedVolume): Promise<void> {
  assert.equal(await volume.stopLoad(), 0, volume.load!.output.stderr);
}

async function visibleBytes(volume: LoadedVolume): Promise<number> {
  const script = volume.format === 'block' ? 'blockdev --getsize64 "$0"' : 'echo $(($(stat -f -c "%b * %S" "$0")))';
  return Number(await volume.shell(script));
}

const remount: Plan = async ({ node }, volume) => {
  await stopCleanly(volume);
  return { begin: () => volume.unmount(node.tell).then(() => volume.mount(node.tell)) };
};

const growth: Plan = async ({ node, fileOf }, volume) => {
  const before = await visibleBytes(volume);
  const deviceGrows = EXPORT !== 'Ublk' || (await native().ublkAbilities()).grows;
  const isOffline = !deviceGrows || (volume.format === 'ext4' && !hasResourceCapability());
  if (isOffline) await stopCleanly(volume);
  volume.sizeBytes += GROWTH_MIB * MiB;
  const marks = () => volume.identity.disks.map((disk) => existsSync(fileOf(volume, 'grown', disk)));
  const grow = async (ask) => {
    await ask.call(node, 'volumes', 'growImage', volume.identity, volume.sizeBytes);
    if (!isOffline) return ask.call(node, 'volumes', 'fillImage', volume.name);
    if (!marks().includes(true)) return;
    await volume.unmount(ask);
    await volume.mount(ask);
  };
  return {
    begin: () => grow(node.tell),
    async finish() {
      await grow(node.insist);
      // A copy that was away keeps its mark until it is rebuilt.
      ok(marks().includes(false));
      // A file system keeps some for itself, and leaves out a last group that is too small for its tables.
      const isGroupNew = volume.format === 'ext4' && (volume.sizeBytes / MiB) % 128 <= GROWTH_MIB;
      ok(isGroupNew || (await visibleBytes(volume)) > before);
    },
  };
};

const snapshot: Plan = async ({ node }, volume) => {
  const copy = volume.namesake('copy');
  const note = `${volume.synced}`;
  const hasFiles = volume.format !== 'block';
  if (hasFiles) await volume.shell(`echo ${note} > "$0/note-${note}"`);
  const order = ['volumes', 'copy', volume.name, copy.identity, volume.sizeBytes];
  let wasReady = false;
  return {
    begin: () => node.tell(...order).then(() => (wasReady = true)),
    async finish(wasCut) {
      await node.insist(...order);
      await copy.mount();
      await copy.check();
      if (hasFiles && (wasReady || !wasCut)) assert.equal(await copy.shell(`cat "$0/note-${note}"`), `${note}\n`);
      await copy.unmount();
      await node.insist('volumes', 'erase', copy.identity);
      if (hasFiles) await volume.shell(`rm -f "$0/note-${note}"`);
    },
  };
};

const upgrade: Plan = async ({ node }) => ({
  async begin() {
    const [old, successor] = [node.agents[0]!, node.startAgent()];
    await eventually(() => ok(successor.terms > 0 || !successor.isRunning), PATIENCE_MS);
    if (successor.isRunning) await old.signal('SIGTERM').then(() => old.ended());
  },
});

const badUpgrade: Plan = async ({ node }, volume) => ({
  begin: () => node.startAgent({ spoilt: volume.name }).ended(),
});

export const ACTIVITIES: Record<string, Plan> = {
  'load alone': async () => ({ begin: async () => {} }),
  remount,
  growth,
  snapshot,
  upgrade,
  'bad upgrade': badUpgrade,
};
