/** Pods' control groups as the kubelet weights them, with a neighbour on each core that burns it. */
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { parse } from 'yaml';
import { run } from '../../cluster/commands.ts';
import { repository } from '../../support/command.ts';
import type { Launched } from '../../support/command.ts';
import { eventually } from '../../support/wait.ts';
import { Cgroup } from '../peers/cgroups.ts';

const V1 = '/sys/fs/cgroup/cpu';
const isV1 = existsSync(join(V1, 'cpu.shares'));
export const WEIGHT_FILE = isV1 ? 'cpu.shares' : 'cpu.weight';
const REAL_TIME = { file: 'cpu.rt_runtime_us', microseconds: 900_000 };
/** In thousandths of a core. */
const [PROGRAM_REQUEST, FLOODS_REQUEST] = [250, 100];

/** What the kernel allows the engine. With the last two, the static CPU policy has left the pods only the first core. */
export type Policy = 'deadline' | 'priority' | 'weight';
export const canRefusePriority = existsSync(join(V1, REAL_TIME.file));

function agentRequest(): number {
  const cpu = String(
    parse(readFileSync(`${repository}charts/steadio/values.yaml`, 'utf8')).agent.resources.requests.cpu,
  );
  return cpu.endsWith('m') ? parseInt(cpu) : Number(cpu) * 1000;
}

function weighted(parent: string, millicores: number, prefix = 'steadio-pod'): Cgroup {
  const group = new Cgroup(parent, prefix);
  const shares = Math.max(2, Math.floor((millicores * 1024) / 1000));
  group.set(WEIGHT_FILE, isV1 ? shares : Math.floor(1 + ((shares - 2) * 9999) / 262142));
  return group;
}

export class BusyNode {
  readonly #cores = availableParallelism();
  readonly #pods = weighted(isV1 ? V1 : dirname(V1), this.#cores * 1000);
  readonly #members: Cgroup[] = [];
  #removal?: Promise<void>;
  /** The agent is alone in its QoS class, which so has the least weight. */
  readonly #burstable = this.#group(this.#pods, agentRequest(), 'steadio-burstable-');
  readonly agent = this.#group(this.#burstable, agentRequest());
  /** What the chart gives the agent. */
  readonly environment = { STEADIO_POD_UID: basename(this.agent.path).replace('steadio-pod', '') };
  /** Put before a command line. */
  readonly program: string[];
  readonly floods: string[];

  constructor(private readonly policy: Policy) {
    this.program = this.#entry(PROGRAM_REQUEST);
    this.floods = this.#entry(FLOODS_REQUEST);
  }

  async holdAgent(pid: number): Promise<void> {
    if (this.policy === 'priority' && canRefusePriority) {
      for (const group of [this.#pods, this.#burstable, this.agent]) group.set(REAL_TIME.file, REAL_TIME.microseconds);
    }
    // The kernel refuses both while a thread has a real-time policy, as one may after a busy start.
    await eventually(() => this.agent.set('cgroup.procs', pid));
    if (this.policy !== 'deadline') await eventually(() => run(['taskset', '-apc', '0', String(pid)]));
  }

  /** The burners request all that the others leave of the cores that they share. */
  burn(launch: (commandLine: string[]) => Launched): Launched[] {
    const shared = this.policy === 'deadline' ? this.#cores : 1;
    const left = shared * 1000 - agentRequest() - PROGRAM_REQUEST - FLOODS_REQUEST;
    return Array.from({ length: this.#cores }, (_, core) =>
      launch([...this.#entry(core < shared ? left / shared : 1000, core), 'sh', '-c', 'while :; do :; done']),
    );
  }

  /** Ends what is left in the groups. */
  remove(): Promise<void> {
    return (this.#removal ??= Promise.all(this.#members.map((each) => each.remove())).then(() => this.#pods.remove()));
  }

  #entry(millicores: number, core = 0): string[] {
    return [
      ...this.#group(this.#pods, millicores).entry,
      ...(this.policy === 'deadline' ? [] : ['taskset', '-c', String(core)]),
    ];
  }

  #group(parent: Cgroup, millicores: number, prefix?: string): Cgroup {
    if (!isV1) parent.set('cgroup.subtree_control', '+cpu');
    this.#members.push(weighted(parent.path, millicores, prefix));
    return this.#members.at(-1)!;
  }
}
