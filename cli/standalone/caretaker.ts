/** What the operator and the agent's reconcilers do for arrays and moves in a cluster, done for `steadio run`. */
import { isDeepStrictEqual } from 'node:util';
import { columnBytes, membersOf } from '../../crds/layout.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Agent } from '../../node-agent/agent.ts';
import { IN_SYNC, degradationOf } from '../../node-agent/array/redundancy.ts';
import type { ArrayReport } from '../../node-agent/array/tending.ts';
import { sourceFor } from '../../operator/moves/move-request.ts';
import type { MoveRequest } from '../../operator/moves/move-request.ts';
import { describeScrub } from '../arrays/words.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import type { Manifests } from '../manifests/manifests.ts';
import type { Planner } from '../plan/planner.ts';
import type { ArrayState, OrderRecord, PlacementRecord } from './arrays.ts';
import { identityOf } from './placement.ts';
import type { PlacedClaim } from './placement.ts';

const IDLE_LOOK_MS = 5000;
/** A move that is refused, or has failed, is not tried again by itself before this. */
const RETRY_MS = 600_000;
const PROGRESS_MS = 10_000;

export interface Premises {
  agent: Agent;
  manifests: Manifests;
  planner: Planner;
  state: ArrayState;
  /** Gives a disk's engine what the planner now has for it. */
  reschedule(disk: string): Promise<void>;
  say(message: string): void;
}

/** Of one claim. */
export class Caretaker {
  #record: PlacementRecord;
  #saved?: PlacementRecord;
  /** A move that the last run had not finished. */
  #resumed?: MoveRequest;
  #nextLookMs = 0;
  #nextOwnMoveMs = 0;
  #progressSaidAtMs = -Infinity;
  /** The last word on each subject. */
  readonly #said = new Map<string, string | undefined>();

  constructor(
    private readonly claim: PlacedClaim,
    private readonly premises: Premises,
    remembered: PlacementRecord | undefined,
  ) {
    this.#saved = remembered;
    this.#record = { name: claim.volume, disks: claim.disks, scrub: remembered?.scrub, answer: remembered?.answer };
    // It is admitted again, like any other.
    this.#resumed = remembered?.move && claim.disks.includes(remembered.move.from) ? remembered.move : undefined;
  }

  get isMoving(): boolean {
    return this.#record.move !== undefined;
  }

  isOn(disk: string): boolean {
    const { disks, move, status } = this.#record;
    return disks.includes(disk) || move?.to === disk || (status?.members ?? []).some((each) => each.disk === disk);
  }

  /** `mayBeginMove`: no other claim is moving. It never fails. */
  async look(order: OrderRecord | undefined, mayBeginMove: boolean): Promise<void> {
    try {
      if (order && order.id !== this.#record.answer?.order) await this.#obey(order);
      if (!this.isMoving && mayBeginMove) await this.#beginOwnMove();
      await this.#tendIfDue();
      this.#say('problem', undefined);
    } catch (error) {
      this.#say('problem', messageOf(error));
    }
    await this.#save().catch((error) => this.#say('problem', messageOf(error)));
  }

  async #obey({ id, move, scrub }: OrderRecord): Promise<void> {
    const refusal = move && (this.isMoving ? 'it is being moved already' : await this.#beginMove(move));
    this.#record = { ...this.#record, scrub: scrub ?? this.#record.scrub, answer: { order: id, refusal } };
    this.#nextLookMs = 0;
  }

  async #beginOwnMove(): Promise<void> {
    const specOf = (name: string): { drain?: boolean } | undefined =>
      this.premises.manifests.disks.find(({ metadata }) => metadata.name === name)?.spec;
    const from = this.#record.disks.find((name) => !specOf(name) || specOf(name)!.drain);
    const request = this.#resumed ?? (from === undefined ? undefined : { from });
    if (!request || performance.now() < this.#nextOwnMoveMs) return;
    const refusal = await this.#beginMove(request, this.#resumed !== undefined);
    if (refusal && !this.#resumed) this.#nextOwnMoveMs = performance.now() + RETRY_MS;
    if (refusal) this.#say('move', `cannot leave disk ${request.from}: ${refusal}`);
    this.#resumed = undefined;
  }

  /** Resolves to why it cannot. */
  async #beginMove(request: MoveRequest, hasSpace = false): Promise<string | undefined> {
    const { planner, manifests } = this.premises;
    const source = sourceFor(request, this.#record.disks);
    if (source.from === undefined) return source.refusal;
    const imageBytes = hasSpace ? 0 : columnBytes(this.claim.sizeBytes, this.claim.layout);
    const classOf = (name: string) => manifests.classes.find(({ metadata }) => metadata.name === name)?.spec;
    const target = await planner.admitMove(this.claim.volume, { imageBytes, to: request.to, classOf });
    if (target.disk === undefined) return target.refusal;
    this.#record = { ...this.#record, move: { from: source.from, to: target.disk } };
    await this.premises.reschedule(target.disk);
    await this.#save();
    this.#say('move', `moving from disk ${source.from} to disk ${target.disk}`);
    this.#nextLookMs = 0;
    return undefined;
  }

  async #tendIfDue(): Promise<void> {
    const { agent } = this.premises;
    const { disks, move, scrub } = this.#record;
    const tending = agent.backings.arrayNamed(this.claim.volume);
    if (!(tending ?? move ?? scrub ?? this.claim.layout)) return;
    if (performance.now() < this.#nextLookMs && !tending?.hasNews) return;
    if (move && !tending?.wants(move.to) && !(await this.#isEnforced(move.to))) return;
    this.#nextLookMs = performance.now() + IDLE_LOOK_MS;
    const report = await agent.volumes.tend(identityOf({ ...this.claim, disks }), { move, scrub });
    const { members, progress, scrub: scrubbed = this.#record.status?.scrub } = report ?? {};
    this.#record = { ...this.#record, status: { members, progress, scrub: scrubbed } };
    if (scrub && scrubbed?.id === scrub.id) {
      this.#record = { ...this.#record, scrub: undefined };
      this.#say(`scrub ${scrub.id}`, describeScrub(scrubbed, scrub.keep));
    }
    if (report) this.#tell(report);
    if (report && move) await this.#followMove(report);
    if (report?.isBusy || move || scrub) this.#nextLookMs = 0;
  }

  async #isEnforced(name: string): Promise<boolean> {
    const disk = this.premises.agent.disks.get(name)!;
    return (await disk.monitor.refresh()) && disk.isScheduleEnforced;
  }

  async #followMove({ members }: ArrayReport): Promise<void> {
    const { from, to } = this.#record.move!;
    const { state, message } = members.find(({ disk }) => disk === to)!;
    if (state === 'Rebuilding' || state === 'Waiting') return;
    const hasArrived = state === 'Current';
    const disks = this.#record.disks.map((name) => (hasArrived && name === from ? to : name));
    const answer = this.#record.answer && {
      ...this.#record.answer,
      refusal: hasArrived ? undefined : `disk ${to}: ${message}`,
    };
    // The old image may be erased from the next look on, so this comes first.
    await this.#save({ ...this.#record, disks, move: undefined, answer });
    const left = hasArrived ? from : to;
    this.premises.planner.release(this.claim.volume, left, columnBytes(this.claim.sizeBytes, this.claim.layout));
    await this.premises.reschedule(left);
    if (!hasArrived) this.#nextOwnMoveMs = performance.now() + RETRY_MS;
    this.#say('move', hasArrived ? `moved from disk ${from} to disk ${to}` : `cannot move to disk ${to}: ${message}`);
  }

  #tell(report: ArrayReport): void {
    const degradation = degradationOf(report, this.claim.layout);
    const recovery = this.#said.get('redundancy') && `redundant again: ${IN_SYNC}`;
    this.#say('redundancy', degradation ? `not redundant (${degradation.reason}): ${degradation.message}` : recovery);
    if (!report.progress || performance.now() < this.#progressSaidAtMs + PROGRESS_MS) return;
    this.#progressSaidAtMs = performance.now();
    this.#say('progress', report.progress.summary);
  }

  #say(subject: string, message: string | undefined): void {
    if (message && message !== this.#said.get(subject))
      this.premises.say(`${qualifiedName(this.claim.claim)}: ${message}`);
    this.#said.set(subject, message);
  }

  async #save(record = this.#record): Promise<void> {
    // A plain volume is found by its image.
    const isNeeded = this.#saved ?? record.move ?? record.answer ?? (membersOf(this.claim.layout) > 1 || undefined);
    if (isNeeded && !isDeepStrictEqual(record, this.#saved))
      await this.premises.state.placements.save((this.#saved = record));
    this.#record = record;
  }
}
