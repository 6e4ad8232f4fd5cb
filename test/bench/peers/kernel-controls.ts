/** The kernel's ways to protect a stream, and the settings of each that are worth a try. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB, formatBytes } from '../../../crds/units.ts';
import { fio } from '../../mounts/support/fio.ts';
import { ROOT, isV2 } from './cgroups.ts';
import type { Cgroup } from './cgroups.ts';
import type { Rig } from './rig.ts';

export interface Groups {
  streams: Cgroup;
  neighbour: Cgroup;
}

export interface Control {
  name: string;
  setting: string;
  /** Put before the command lines. */
  streams?: string[];
  neighbour?: string[];
  /** Returns what takes it off again. */
  apply?(groups: Groups): (() => void) | void;
}

export const REAL_TIME = ['ionice', '--class=realtime', '--classdata=0'];
export const IDLE = ['ionice', '--class=idle'];

export function schedulerOf(rig: Rig): string {
  return /\[(.*)\]/.exec(rig.read('queue/scheduler'))?.[1] ?? 'none';
}

function switchScheduler(rig: Rig, name: string, settings: Record<string, number> = {}): () => void {
  const before = schedulerOf(rig);
  if (before !== name && !rig.options.isOwn) throw new Error(`${rig.device} is the machine's own; it keeps ${before}`);
  const set = (file: string, value: string) => {
    if (rig.options.isOwn) writeFileSync(join(rig.device, file), value);
  };
  set('queue/scheduler', name);
  for (const [file, value] of Object.entries(settings)) set(`queue/iosched/${file}`, String(value));
  return () => set('queue/scheduler', before);
}

export const nothing: Control = { name: 'Nothing', setting: '' };

export function ionice(rig: Rig): Control[] {
  const apply = () => switchScheduler(rig, 'mq-deadline');
  return [{ name: 'ionice', setting: 'real-time and idle', streams: REAL_TIME, neighbour: IDLE, apply }];
}

export function cap(rig: Rig, way: 'read' | 'write', bytesPerSecond: number): Control {
  const limit = (group: Cgroup, rate?: number) =>
    isV2
      ? group.set('io.max', `${rig.read('dev')} ${way[0]}bps=${rate ?? 'max'}`)
      : group.set(`blkio.throttle.${way}_bps_device`, `${rig.read('dev')} ${rate ?? 0}`);
  return {
    name: 'Static cap',
    setting: `${formatBytes(bytesPerSecond)}/s`,
    apply({ neighbour }) {
      limit(neighbour, Math.round(bytesPerSecond));
      return () => limit(neighbour);
    },
  };
}

export function bfq(rig: Rig): Control[] {
  const weighted = (streams: number, neighbour: number): Control => ({
    name: 'BFQ',
    setting: `weights ${streams}:${neighbour}`,
    apply(groups) {
      // Its guess at which programs are interactive would override the weights.
      const undo = switchScheduler(rig, 'bfq', { low_latency: 0 });
      groups.streams.set(isV2 ? 'io.bfq.weight' : 'blkio.bfq.weight', streams);
      groups.neighbour.set(isV2 ? 'io.bfq.weight' : 'blkio.bfq.weight', neighbour);
      return undo;
    },
  });
  return [
    { name: 'BFQ', setting: 'defaults', apply: () => switchScheduler(rig, 'bfq') },
    weighted(300, 100),
    weighted(1000, 10),
  ];
}

/** The six figures of io.cost's linear model, from direct IO on a scratch file. */
export async function measureCostModel(rig: Rig): Promise<string> {
  const file = join(rig.box.diskDirectory, 'model');
  const measure = async (pattern: string, size: string) => {
    const job = `--size=2g --direct=1 --ioengine=libaio --iodepth=32 --rw=${pattern} --bs=${size}`;
    return (await fio(rig.box, file, `${job} --time_based --ramp_time=1 --runtime=2`))[pattern.replace('rand', '')];
  };
  await fio(rig.box, file, `--size=2g --direct=1 --rw=write --bs=${4 * MiB}`);
  const terms: string[] = [];
  for (const way of ['read', 'write']) {
    terms.push(`${way[0]}bps=${(await measure(way, '1m')).bw_bytes}`);
    terms.push(`${way[0]}seqiops=${Math.ceil((await measure(way, '4k')).iops)}`);
    terms.push(`${way[0]}randiops=${Math.ceil((await measure(`rand${way}`, '4k')).iops)}`);
  }
  return terms.join(' ');
}

export function ioCost(rig: Rig, model: string): Control[] {
  const setRoot = (file: string, value: string) => writeFileSync(join(ROOT, file), `${rig.read('dev')} ${value}`);
  const control = (weight: number, targetMs?: number): Control => ({
    name: 'io.cost',
    setting: `weights ${weight}:100${targetMs ? `, p95 target ${targetMs} ms` : ''}`,
    apply({ streams }) {
      const latencies = `rpct=95 rlat=${targetMs}000 wpct=95 wlat=${targetMs}000 min=25 max=100`;
      setRoot('io.cost.model', `ctrl=user model=linear ${model}`);
      setRoot('io.cost.qos', `enable=1 ${targetMs ? `ctrl=user ${latencies}` : 'ctrl=auto'}`);
      streams.set('io.weight', weight);
      return () => setRoot('io.cost.qos', 'enable=0');
    },
  });
  return [control(300), control(10_000), control(300, 60), control(10_000, 60)];
}

export function ioLatency(rig: Rig): Control[] {
  return (rig.options.spins ? [25, 50, 100] : [1, 2, 5]).map((targetMs) => ({
    name: 'io.latency',
    setting: `target ${targetMs} ms`,
    apply: ({ streams }) => streams.set('io.latency', `${rig.read('dev')} target=${targetMs * 1000}`),
  }));
}
