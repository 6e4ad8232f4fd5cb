/** Pods' control groups as the kubelet weights them, with a neighbour on each core that burns it. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { repository } from '../../support/command.ts';
import type { Launched } from '../../support/command.ts';
import { Cgroup } from '../peers/cgroups.ts';

const V1 = '/sys/fs/cgroup/cpu';
const isV1 = existsSync(join(V1, 'cpu.shares'));
/** In thousandths of a core. */
const [PROGRAM_REQUEST, FLOODS_REQUEST] = [250, 100];

function agentRequest(): number {
  const cpu = String(
    parse(readFileSync(`${repository}charts/steadio/values.yaml`, 'utf8')).agent.resources.requests.cpu,
  );
  return cpu.endsWith('m') ? parseInt(cpu) : Number(cpu) * 1000;
}

function weighted(parent: string, millicores: number): Cgroup {
  const group = new Cgroup(parent);
  const shares = Math.max(2, Math.floor((millicores * 1024) / 1000));
  if (isV1) group.set('cpu.shares', shares);
  else group.set('cpu.weight', Math.floor(1 + ((shares - 2) * 9999) / 262142));
  return group;
}

export class BusyNode {
  readonly #cores = availableParallelism();
  readonly #pods = weighted(isV1 ? V1 : dirname(V1), this.#cores * 1000);
  readonly #members: Cgroup[] = [];
  #removal?: Promise<void>;
  readonly program = this.#pod(PROGRAM_REQUEST);
  readonly floods = this.#pod(FLOODS_REQUEST);

  holdAgent(pid: number): void {
    this.#pod(agentRequest()).set('cgroup.procs', pid);
  }

  /** The burners request all that the others leave of the node. */
  burn(launch: (commandLine: string[]) => Launched): Launched[] {
    const left = this.#cores * 1000 - agentRequest() - PROGRAM_REQUEST - FLOODS_REQUEST;
    return Array.from({ length: this.#cores }, () =>
      launch([...this.#pod(left / this.#cores).entry, 'sh', '-c', 'while :; do :; done']),
    );
  }

  /** Ends what is left in the groups. */
  remove(): Promise<void> {
    return (this.#removal ??= Promise.all(this.#members.map((each) => each.remove())).then(() => this.#pods.remove()));
  }

  #pod(millicores: number): Cgroup {
    if (!isV1) writeFileSync(join(this.#pods.path, 'cgroup.subtree_control'), '+cpu');
    this.#members.push(weighted(this.#pods.path, millicores));
    return this.#members.at(-1)!;
  }
}
