import { Counter, Gauge, Histogram, Registry, exponentialBuckets } from 'prom-client';
import type { Disk } from '../crds/disk.ts';
import { reservedShare } from '../crds/schedule.ts';
import type { StreamReservation } from '../crds/stream-reservation.ts';
import { conditionOf, isTrue } from '../lib/kube/conditions.ts';
import { deltaLOf } from './admission/delta-l.ts';
import { grantsOn } from './admission/grants.ts';
import { isWaiting } from './admission/refusal.ts';
import { isAgentAway } from './agents/agent-away.ts';
import type { ClusterCache } from './cluster/cache.ts';

const STATES = ['ready', 'not_ready', 'waiting', 'refused', 'expired'] as const;

export interface OperatorMetrics {
  registry: Registry;
  verdicts: Counter<'result' | 'reason'>;
  admissionSeconds: Histogram;
}

function stateOf(reservation: StreamReservation): (typeof STATES)[number] {
  const admitted = conditionOf(reservation, 'Admitted');
  if (admitted?.status === 'True') return isTrue(reservation, 'Ready') ? 'ready' : 'not_ready';
  if (admitted?.reason === 'Expired') return 'expired';
  return !admitted || isWaiting(admitted) ? 'waiting' : 'refused';
}

/** Only the leader reports on the cluster, so that a sum over replicas counts nothing twice. */
export function createMetrics(cache: ClusterCache, isLeader: () => boolean): OperatorMetrics {
  const registry = new Registry();
  const registers = [registry];
  new Gauge({
    name: 'steadio_operator_leader',
    help: '1 if this replica holds the lease, else 0.',
    registers,
    collect() {
      this.set(Number(isLeader()));
    },
  });
  new Gauge({
    name: 'steadio_operator_reservations',
    help: 'Reservations by state: ready, not_ready (admitted, but not enforced or at risk), waiting, refused or expired.',
    labelNames: ['state'],
    registers,
    collect() {
      this.reset();
      if (!isLeader()) return;
      for (const state of STATES) this.set({ state }, 0);
      for (const reservation of cache.reservations.list()) this.inc({ state: stateOf(reservation) });
    },
  });
  new Gauge({
    name: 'steadio_operator_reservation_unready',
    help: 'A series for each reservation that is refused, or admitted and not ready, with the reason.',
    labelNames: ['namespace', 'reservation', 'claim', 'state', 'reason'],
    registers,
    collect() {
      this.reset();
      for (const each of isLeader() ? cache.reservations.list() : []) {
        const [state, { reason = '' } = {}] = [stateOf(each), conditionOf(each, 'Ready')];
        if (state !== 'refused' && state !== 'not_ready') continue;
        const { namespace, name: reservation } = each.metadata;
        this.set({ namespace, reservation, claim: each.spec.claimName, state, reason }, 1);
      }
    },
  });
  /** A disk for which `read` gives nothing has no series. */
  const perDisk = (name: string, help: string, read: (disk: Disk) => number | undefined): void => {
    new Gauge({
      name,
      help,
      labelNames: ['disk', 'node'],
      registers,
      collect() {
        this.reset();
        for (const disk of isLeader() ? cache.disks.list() : []) {
          const value = read(disk);
          if (value !== undefined) this.set({ disk: disk.metadata.name, node: disk.spec.nodeName }, value);
        }
      },
    });
  };
  perDisk(
    'steadio_disk_agent_up',
    "1 if the disk's agent has reported and has not fallen silent since, else 0.",
    (disk) => Number(conditionOf(disk, 'Ready') !== undefined && !isAgentAway(disk)),
  );
  perDisk('steadio_operator_disk_ready', 'Whether the disk is Ready, on a node that is.', (disk) =>
    Number(isTrue(disk, 'Ready') && cache.nodeHealth(disk.spec.nodeName) === 'Ready'),
  );
  perDisk('steadio_operator_disk_free_bytes', 'The space left for new volumes.', ({ status }) => status?.freeBytes);
  perDisk(
    'steadio_operator_disk_capacity_bytes',
    'The space that volumes take, and what is free.',
    ({ status }) => status?.capacityBytes,
  );
  perDisk('steadio_operator_disk_reserved_ratio', "The share of a disk's time that its schedule holds.", (disk) =>
    reservedShare(grantsOn(disk)),
  );
  perDisk(
    'steadio_operator_disk_delta_l_seconds',
    "ΔL: how long a disk's periodic streams could all be held up, were each budget run in one piece; below 0 if not at all.",
    (disk) => {
      const slack = deltaLOf(grantsOn(disk));
      return slack < Infinity ? slack / 1e6 : undefined;
    },
  );
  const verdicts = new Counter({
    name: 'steadio_operator_admission_verdicts_total',
    help: 'Verdicts on reservations, admitted or refused. One that stays the same is counted once.',
    labelNames: ['result', 'reason'],
    registers,
  });
  const admissionSeconds = new Histogram({
    name: 'steadio_operator_admission_duration_seconds',
    help: "The time that one admission test, or one recomputation of a disk's budgets, took.",
    buckets: exponentialBuckets(0.001, 4, 8),
    registers,
  });
  return { registry, verdicts, admissionSeconds };
}
