/** The arithmetic that a decision asks for. It can take seconds, so the operator has another thread do it. */
import type { Disk } from '../../crds/disk.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { admit, offer, rebalance } from './admit.ts';
import { DiskModel } from './disk-model.ts';
import type { Refusal } from './refusal.ts';
import type { GrantRequest } from './request.ts';
import type { DiskSnapshot } from './snapshot.ts';

/** What the arithmetic needs of a snapshot. */
export type DiskLoad = Omit<DiskSnapshot, 'candidates'>;
export type Balanced = Pick<Schedule, 'blockingMicroseconds' | 'grants'>;

/** Every answer follows from the arguments alone. The Disk must have a profile. */
export interface Admitter {
  /** The grant that the request would get, without budgets; undefined if it does not fit. */
  offer(load: DiskLoad, request: GrantRequest): Promise<Grant | undefined>;
  /** For a request that got no offer: why not, and how much would fit. */
  explain(load: DiskLoad, request: GrantRequest): Promise<Refusal>;
  /** The grants with their budgets, and with those suspended that the disk cannot carry now. */
  rebalance(disk: Disk, grants: Grant[]): Promise<Balanced>;
}

export function secondsOf(nowMs: number): number {
  return Math.floor(nowMs / 1000);
}

/** Does the arithmetic in the caller's thread. A model caches, so there is one for each Disk object. */
export class LocalAdmitter implements Admitter {
  readonly #models = new WeakMap<Disk, DiskModel>();

  modelOf(disk: Disk): DiskModel {
    const model = this.#models.get(disk) ?? DiskModel.of(disk);
    if (!model) throw new Error(`disk ${disk.metadata.name} has no profile`);
    this.#models.set(disk, model);
    return model;
  }

  offer({ disk, grants, nowMs }: DiskLoad, request: GrantRequest): Promise<Grant | undefined> {
    return Promise.resolve(offer(this.modelOf(disk), grants, request, secondsOf(nowMs)));
  }

  explain({ disk, grants, nowMs }: DiskLoad, request: GrantRequest): Promise<Refusal> {
    const verdict = admit(this.modelOf(disk), grants, request, secondsOf(nowMs));
    if (verdict.admitted) throw new Error(`reservation ${request.name} fits, so there is no refusal to explain`);
    return Promise.resolve({ reason: verdict.reason, message: verdict.message });
  }

  rebalance(disk: Disk, grants: Grant[]): Promise<Balanced> {
    const model = this.modelOf(disk);
    return Promise.resolve({ blockingMicroseconds: model.blockingMicroseconds, grants: rebalance(model, grants) });
  }
}
