/** Admits the manifests' reservations, and runs their workloads on one of their Disks. */
import { reservedShare } from '../../crds/schedule.ts';
import { formatBytes, fraction } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { native } from '../../node-agent/engine/addon.ts';
import { engineSchedule } from '../../node-agent/engine/schedule.ts';
import type { SchedulerName, Simulation, SimulationResult } from '../../node-agent/engine/simulator-types.ts';
import { InputError } from '../input-error.ts';
import type { Manifests } from '../manifests/manifests.ts';
import { Planner } from '../plan/planner.ts';
import type { PlanResult } from '../plan/planner.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import { layOut } from './layout.ts';
import { actorOf, actorsOfGrants } from './programs.ts';
import type { Actor } from './programs.ts';
import { simulatedDisk } from './simulated-disk.ts';
import type { DriveChoice, SimulatedDisk } from './simulated-disk.ts';
import { fromFirstWindow } from './virtual-clock.ts';

const MOST_COMMANDS = 100_000_000;
const MOST_WORKLOADS = 1024;
const MOST_OUTSTANDING = 1_000_000;
const MOST_TIMELINE_PARTS = 120;

export interface ScenarioOptions extends DriveChoice {
  disk?: string;
  scheduler: SchedulerName;
  seconds: number;
  seed: number;
}

export interface Scenario {
  disk: SimulatedDisk;
  admissions: PlanResult[];
  reservedShare: number;
  /** One for each of the simulation's programs. */
  actors: Actor[];
  simulation: Simulation;
}

function checkSize(actors: Actor[]): void {
  const outstanding = actors.reduce((sum, { program }) => sum + program.depth, 0);
  if (outstanding > MOST_OUTSTANDING) {
    throw new InputError(`the workloads' depths add up to ${outstanding}; the simulator takes ${MOST_OUTSTANDING}`);
  }
}

export async function prepareScenario(manifests: Manifests, options: ScenarioOptions): Promise<Scenario> {
  const { disk: name = manifests.disks[0]?.metadata.name, seconds } = options;
  if (manifests.workloads.length > MOST_WORKLOADS)
    throw new InputError(`the simulator takes ${MOST_WORKLOADS} Workloads at most`);
  const disks = await Promise.all(manifests.disks.map((each) => simulatedDisk(each, options)));
  const disk = disks.find(({ object }) => object.metadata.name === name);
  if (!name || !disk) throw new InputError(`--disk: no Disk ${name} is among the manifests`);

  const planner = new Planner(
    disks.map(({ object }) => ({ disk: object })),
    Date.now(),
  );
  const admissions = await planner.admit(
    manifests.reservations.map((reservation) => ({
      reservation,
      spec: manifests.classOf(reservation),
      volume: volumeNameOf(reservation),
      format: manifests.claimOf(reservation)?.format,
    })),
  );
  const schedule = fromFirstWindow(planner.scheduleOf(name));
  const elsewhere = new Set(
    admissions.filter((each) => each.admitted && each.disk !== name).map((each) => each.request.volume),
  );
  const isHere = (object: Parameters<typeof volumeNameOf>[0]): boolean => !elsewhere.has(volumeNameOf(object));
  const actors = manifests.workloads.length > 0 ? [] : actorsOfGrants(schedule.grants);
  for (const workload of manifests.workloads.filter(isHere))
    actors.push(await actorOf(workload, schedule.grants, manifests));
  checkSize(actors);

  const used = [...schedule.grants, ...actors].map(({ volume }) => volume);
  const volumes = layOut(
    used,
    manifests.claims.filter((claim) => !claim.foreign && isHere(claim)),
    disk.drive.capacityBytes,
  );
  const programs = actors.map(({ name: actor, volume, program, neededBytes, workload }) => {
    const index = volumes.findIndex((each) => each.name === volume);
    const spanBytes = volumes[index]!.sizeBytes;
    if (neededBytes <= spanBytes) return { ...program, volume: index, spanBytes };
    const problem = `its requests need ${formatBytes(neededBytes)}, and its volume has ${formatBytes(spanBytes)}`;
    throw workload ? manifests.fault(workload, 'spec.claimName', problem) : new InputError(`${actor}: ${problem}`);
  });
  const { bestEffortShare, scheduling } = disk.object.spec;
  const simulation: Simulation = {
    drive: disk.drive,
    scheduler: options.scheduler,
    schedule: engineSchedule(disk.profile, schedule, fraction(bestEffortShare), scheduling),
    volumes,
    programs,
    microseconds: seconds * 1e6,
    seed: options.seed,
    mostCommands: MOST_COMMANDS,
    timelineParts: seconds < 10 ? seconds * 10 : Math.floor(seconds / Math.ceil(seconds / MOST_TIMELINE_PARTS)),
  };
  return { disk, admissions, reservedShare: reservedShare(schedule.grants), actors, simulation };
}

export async function runScenario({ simulation }: Scenario): Promise<SimulationResult> {
  try {
    return await native().simulate(simulation);
  } catch (error) {
    throw messageOf(error).includes('disk commands')
      ? new InputError(`${messageOf(error)}; give fewer --seconds`)
      : error;
  }
}
