/** The volume that `steadio move` and `steadio scrub` give their orders to, in a cluster or under `steadio run`. */
import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import type { ArrayStatus, Move, ScrubOrder } from '../../crds/array-status.ts';
import { MOVE_ANNOTATION, diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { objectName } from '../../crds/fields.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { fileStem } from '../../node-agent/state/files.ts';
import { nodeState } from '../../node-agent/state/node-state.ts';
import { readBinding } from '../../operator/cluster/binding.ts';
import { formatRequest } from '../../operator/moves/move-request.ts';
import type { MoveRequest } from '../../operator/moves/move-request.ts';
import { connect } from '../cluster/user-client.ts';
import { InputError } from '../input-error.ts';
import { arrayState } from '../standalone/arrays.ts';
import { stateDirectoryOf } from '../standalone/state-directory.ts';

const POLL_MS = 500;
const ANSWER_WAIT_MS = 30_000;

export interface SubjectOptions extends UserOptions {
  mountRoot?: string;
  wait: boolean;
}

export interface Situation extends ArrayStatus {
  disks: string[];
  /** Whether the latest order to move has been seen, and why it came to nothing. */
  isAnswered: boolean;
  refusal?: string;
  move?: Move;
}

export interface Subject {
  /** Who answers its orders. */
  master: string;
  order(order: { move: MoveRequest } | { scrub: ScrubOrder }): Promise<void>;
  read(): Promise<Situation>;
}

async function inCluster(claim: string, options: UserOptions): Promise<Subject> {
  const { client, namespace = 'default' } = await connect(options);
  const binding = await readBinding(client, { namespace, name: claim });
  if (!binding.volume) throw new InputError(`namespace ${namespace}: ${binding.message}`);
  const { name } = binding.volume.metadata;
  const current = async (): Promise<DiskVolume> => {
    const volume = await client.get(diskVolumes, { name });
    if (!volume) throw new Error(`volume ${name} has been deleted`);
    return volume;
  };
  return {
    master: 'the operator',
    async order(order) {
      const patch =
        'move' in order
          ? { metadata: { annotations: { [MOVE_ANNOTATION]: formatRequest(order.move) } } }
          : { spec: { scrub: { keep: null, ...order.scrub } } };
      await client.patch(diskVolumes, { name }, patch);
    },
    async read() {
      const volume = await current();
      const { metadata, spec, status } = volume;
      const moved = conditionOf(volume, 'Moved');
      const isAnswered = metadata.annotations?.[MOVE_ANNOTATION] === undefined;
      return {
        ...status,
        disks: spec.disks,
        move: spec.move,
        isAnswered,
        refusal: moved?.reason === 'Refused' ? moved.message : undefined,
      };
    },
  };
}

async function underRun(claim: string, namespace: string, mountRoot: string): Promise<Subject> {
  const directory = stateDirectoryOf(mountRoot);
  const { placements, orders } = arrayState(directory);
  const name = fileStem(`${namespace}.${claim}`);
  const mounted = await nodeState(directory).volumes.read(name);
  if (!mounted && !(await placements.read(name)))
    throw new InputError(`no steadio run has claim ${claim} of namespace ${namespace} under ${mountRoot}`);
  let id: string | undefined;
  return {
    master: 'steadio run',
    order: (order) => orders.save({ name, id: (id = randomUUID()), ...order }),
    async read() {
      const { disks = [mounted!.disk], move, answer, status } = (await placements.read(name)) ?? {};
      return { ...status, disks, move, isAnswered: answer?.order === id, refusal: answer?.refusal };
    },
  };
}

export function findSubject(
  claim: string,
  options: SubjectOptions,
  ...diskNames: (string | undefined)[]
): Promise<Subject> {
  for (const name of [claim, options.namespace, ...diskNames].filter((each) => each !== undefined)) {
    const { error } = objectName.safeParse(name);
    if (error) throw new InputError(`${name}: ${error.issues[0]!.message}`);
  }
  const { mountRoot, namespace = 'default' } = options;
  return mountRoot === undefined ? inCluster(claim, options) : underRun(claim, namespace, mountRoot);
}

export async function awaitAnswer(subject: Subject): Promise<Situation> {
  const deadline = performance.now() + ANSWER_WAIT_MS;
  for (; performance.now() < deadline; await delay(POLL_MS)) {
    const situation = await subject.read();
    if (situation.isAnswered) return situation;
  }
  throw new Error(`${subject.master} has not answered; the order stands, and is carried out when it runs`);
}

/** Shows the progress on standard error until `isOver`. The work goes on if this is interrupted. */
export async function follow(subject: Subject, isOver: (situation: Situation) => boolean): Promise<Situation> {
  for (let shown: string | undefined; ; await delay(POLL_MS)) {
    const situation = await subject.read();
    if (isOver(situation)) return situation;
    const summary = situation.progress?.summary;
    if (summary && summary !== shown) process.stderr.write(`${summary}\n`);
    shown = summary;
  }
}
