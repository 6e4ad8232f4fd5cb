/**
 * Gets the engines a processor where the kernel refuses them both real-time policies. SCHED_DEADLINE needs the use of
 * all processors, which the kubelet's static policy takes away, and some kernels give pods no SCHED_RR. What is left is
 * the weight of the agent's cgroups. Each engine then keeps to its share by itself: see native/engine/real_time.h.
 */
import { execFile } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { readKernelValue } from '../state/files.ts';

/** Version 1 comes first: beside it, version 2 has no processor controller. */
const HIERARCHIES = [
  {
    line: /^\d+:(?:[^:]*,)?cpu(?:,[^:]*)?:(.*)$/m,
    mount: 'cpu',
    file: 'cpu.shares',
    perProcessor: 1024,
    most: 262_144,
  },
  { line: /^0::(.*)$/m, mount: '', file: 'cpu.weight', perProcessor: 39, most: 10_000 },
];

export interface Weight {
  /** From the node's root. */
  path: string;
  /** What to make of the kubelet's value. */
  raised(requested: number): number;
}

/** From the text of /proc/self/cgroup. The kubelet names a pod's cgroup after its uid, where systemd has _ for -. */
export function weightsOfPod(cgroups: string, uid: string, processors: number): Weight[] {
  const hierarchy = HIERARCHIES.find(({ line }) => line.test(cgroups));
  if (!hierarchy) return [];
  const { line, mount, file, perProcessor, most } = hierarchy;
  const names = line.exec(cgroups)![1]!.split('/');
  const pod = names.findIndex((name) => name.replaceAll('_', '-').includes(`pod${uid}`));
  if (pod < 0) return [];
  const pathOf = (index: number): string => join('sys/fs/cgroup', mount, ...names.slice(0, index + 1), file);
  const own = { path: pathOf(pod), raised: () => most };
  if (!/burstable|besteffort/.test(names[pod - 1]!)) return [own];
  // Guaranteed pods compete with this group as a whole. Its other pods gain too, so it gets no more than a request could.
  return [own, { path: pathOf(pod - 1), raised: (requested) => Math.min(most, requested + processors * perProcessor) }];
}

function isPriorityRefused(): Promise<boolean> {
  return new Promise((resolve) => execFile('chrt', ['--rr', '1', 'true'], (error) => resolve(error !== null)));
}

export class PodWeight {
  /** By path. */
  readonly #raised = new Map<string, { requested: number; written: number }>();
  #isPriorityRefused?: boolean;

  /** Outside a pod there is no `uid`, and no cgroup is the agent's to change. */
  constructor(
    private readonly hostRoot: string,
    private readonly uid = process.env.STEADIO_POD_UID,
  ) {}

  /** Call it in each tick: the processors change while the agent runs, and the kubelet and systemd set weights anew. */
  async follow(hasFloors: boolean): Promise<void> {
    if (!this.uid) return;
    const processors = availableParallelism();
    const isNeeded = hasFloors && processors < cpus().length && (this.#isPriorityRefused ??= await isPriorityRefused());
    if (!isNeeded && this.#raised.size === 0) return;
    for (const weight of weightsOfPod(await readFile('/proc/self/cgroup', 'utf8'), this.uid, processors)) {
      const path = join(this.hostRoot, weight.path);
      const present = Number(await readKernelValue(path));
      const earlier = this.#raised.get(path);
      const requested = present === earlier?.written ? earlier.requested : present;
      const written = isNeeded ? weight.raised(requested) : requested;
      if (written !== present) await writeFile(path, String(written));
      if (isNeeded) this.#raised.set(path, { requested, written });
      else this.#raised.delete(path);
    }
  }
}
