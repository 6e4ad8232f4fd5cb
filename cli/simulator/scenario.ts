/** Admits the manifests' reservations, and runs their workloads on one of their Disks and those that share a volume with it. */
import { reservedShare } from '../../crds/schedule.ts';
import { formatBytes, fraction } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { native } from '../../node-agent/engine/addon.ts';
import { engineSchedule } from '../../node-agent/engine/schedule.ts';
import type { SchedulerName, Simulation, SimulationResult } from '../../node-agent/engine/simulator-types.ts';
import { InputError } from '../input-error.ts';
import { sizeOfClaim } from '../manifests/claims.ts';
import type { Manifests } from '../manifests/manifests.ts';
import { Planner } from '../plan/planner.ts';
import type { PlanResult } from '../plan/planner.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import { layOut } from './layout.ts';
import type { WantedVolume } from './layout.ts';
import { actorOf, actorsOfGrants, floodOn } from './programs.ts';
import type { Actor } from './programs.ts';
import { simulatedDisk } from './simulated-disk.ts';
import type { DriveChoice, SimulatedDisk } from './simulated-disk.ts';
import { fromFirstWindow } from './virtual-clock.ts';

const MOST_COMMANDS = 100_000_000;
const MOST_WORKLOADS = 1024;
const MOST_OUTSTANDING = 1_000_000;
/** A mirror orders each write against all others in flight. A real volume's queue is shorter than this. */
const MOST_OUTSTANDING_IN_ARRAY = 1024;
const MOST_TIMELINE_PARTS = 120;

export interface ScenarioOptions extends DriveChoice {
  disk?: string;
  scheduler: SchedulerName;
  seconds: number;
  seed: number;
}

export interface Scenario {
  /** One for each of the simulation's. The one that was asked for is first. */
  disks: (SimulatedDisk & { reservedShare: number })[];
  admissions: PlanResult[];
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

/** By volume, for those that have a place by their reservations or their layout. */
async function homesOf(
  manifests: Manifests,
  planner: Planner,
  admissions: PlanResult[],
): Promise<Map<string, string[]>> {
  const homes = new Map(admissions.flatMap(({ request, disks }) => (disks ? [[request.volume, disks]] : [])));
  for (const claim of manifests.claims.filter(({ layout }) => layout)) {
    const placed = await planner.place(volumeNameOf(claim), claim.requestedBytes, claim.layout);
    if (!placed.disks) throw manifests.fault(claim, 'spec.storageClassName', placed.refusal);
    homes.set(volumeNameOf(claim), placed.disks);
  }
  return homes;
}

function connectedTo(first: string, homes: string[][]): string[] {
  const names = new Set([first]);
  for (const name of names)
    for (const home of homes.filter((each) => each.includes(name))) for (const peer of home) names.add(peer);
  return [...names];
}

export async function prepareScenario(manifests: Manifests, options: ScenarioOptions): Promise<Scenario> {
  const { disk: first = manifests.disks[0]?.metadata.name, seconds } = options;
  if (manifests.workloads.length > MOST_WORKLOADS)
    throw new InputError(`the simulator takes ${MOST_WORKLOADS} Workloads at most`);
  const all = await Promise.all(manifests.disks.map((each) => simulatedDisk(each, options)));
  const named = (name: string): SimulatedDisk | undefined => all.find(({ object }) => object.metadata.name === name);
  if (!first || !named(first)) throw new InputError(`--disk: no Disk ${first} is among the manifests`);

  const planner = new Planner(
    all.map(({ object }) => ({ disk: object })),
    Date.now(),
  );
  const admissions = await planner.admit(
    manifests.reservations.map((reservation) => {
      const { format, layout } = manifests.claimOf(reservation) ?? {};
      return { reservation, spec: manifests.classOf(reservation), volume: volumeNameOf(reservation), format, layout };
    }),
  );
  const homes = await homesOf(manifests, planner, admissions);
  const names = connectedTo(first, [...homes.values()]);
  const planned = names.map((name) => planner.scheduleOf(name));
  const schedules = planned.map((schedule) =>
    fromFirstWindow(
      schedule,
      planned.flatMap(({ grants }) => grants),
    ),
  );
  const grants = [
    ...new Map(schedules.flatMap((schedule) => schedule.grants).map((grant) => [grant.uid, grant])).values(),
  ];
  const isHere = (object: Parameters<typeof volumeNameOf>[0]): boolean =>
    names.includes(homes.get(volumeNameOf(object))?.[0] ?? first);

  const floods =
    manifests.workloads.length > 0 ? [] : names.map((name) => (names.length > 1 ? `flood on ${name}` : 'flood'));
  floods.forEach((volume, index) => homes.set(volume, [names[index]!]));
  const actors = floods.length > 0 ? [...actorsOfGrants(grants), ...floods.map(floodOn)] : [];
  for (const workload of manifests.workloads.filter(isHere)) actors.push(await actorOf(workload, grants, manifests));
  checkSize(actors);

  const claims = new Map(
    manifests.claims.filter((claim) => !claim.foreign && isHere(claim)).map((claim) => [volumeNameOf(claim), claim]),
  );
  const wanted = [...new Set([...claims.keys(), ...[...grants, ...actors].map(({ volume }) => volume)])].map(
    (name): WantedVolume => {
      const claim = claims.get(name);
      const isStreams = claim?.format === 'streams';
      const sizeBytes = isStreams ? sizeOfClaim(claim) : claim?.requestedBytes;
      const disks = (homes.get(name) ?? [first]).map((each) => names.indexOf(each));
      return { name, sizeBytes, layout: claim?.layout, isStreams, disks };
    },
  );
  const disks = names.map((name, index) => ({
    ...named(name)!,
    schedule: schedules[index]!,
    reservedShare: reservedShare(schedules[index]!.grants),
  }));
  const { volumes, sizes } = layOut(
    wanted,
    disks.map(({ drive, schedule }) => ({ capacityBytes: drive.capacityBytes, schedule })),
  );
  const programs = actors.map(({ name: actor, volume, program, neededBytes, workload }) => {
    const index = wanted.findIndex((each) => each.name === volume);
    const spanBytes = sizes[index]!;
    const depth = wanted[index]!.layout ? Math.min(program.depth, MOST_OUTSTANDING_IN_ARRAY) : program.depth;
    if (neededBytes <= spanBytes) return { ...program, depth, volume: index, spanBytes };
    const problem = `its requests need ${formatBytes(neededBytes)}, and its volume has ${formatBytes(spanBytes)}`;
    throw workload ? manifests.fault(workload, 'spec.claimName', problem) : new InputError(`${actor}: ${problem}`);
  });
  const simulation: Simulation = {
    disks: disks.map(({ drive, profile, schedule, object: { spec } }) => ({
      drive,
      schedule: engineSchedule(profile, schedule, fraction(spec.bestEffortShare), spec.scheduling),
    })),
    scheduler: options.scheduler,
    volumes,
    programs,
    microseconds: seconds * 1e6,
    seed: options.seed,
    mostCommands: MOST_COMMANDS,
    timelineParts: seconds < 10 ? seconds * 10 : Math.floor(seconds / Math.ceil(seconds / MOST_TIMELINE_PARTS)),
  };
  return { disks, admissions, actors, simulation };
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
