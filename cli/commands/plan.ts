import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { messageOf } from '../../lib/errors.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { readKeptProfile } from '../../node-agent/profiler/kept-profile.ts';
import { grantsOn } from '../../operator/admission/grants.ts';
import { checkRequest } from '../../operator/admission/request.ts';
import { InputError, printable } from '../input-error.ts';
import { Manifests, qualifiedName } from '../manifests/manifests.ts';
import type { Claim } from '../manifests/manifests.ts';
import { groupsOf, placeRest, refusalFor, spaceFor } from '../plan/claim-plan.ts';
import type { LocatedClaim } from '../plan/claim-plan.ts';
import { COMPARED_QUALITY, countOn } from '../plan/how-many.ts';
import { LiveCluster } from '../plan/live-cluster.ts';
import { Planner } from '../plan/planner.ts';
import type { PlanInput } from '../plan/planner.ts';
import { asJson, asText } from '../plan/report.ts';
import type { HowMany } from '../plan/report.ts';
import { describeVideo } from '../plan/video.ts';
import type { VideoOptions } from '../plan/video.ts';
import { volumeNameOf } from '../standalone/placement.ts';

interface Options extends UserOptions, Omit<VideoOptions, 'packets'> {
  filename?: string[];
  packets?: string;
  cluster?: boolean;
  howMany?: string;
}

async function withProfile(disk: Disk, manifests: Manifests): Promise<Disk> {
  const profile = profileOf(disk) ?? (await readKeptProfile(disk.spec.directory).catch(() => undefined));
  if (profile) return { ...disk, spec: { ...disk.spec, profile } };
  const advice = `give one, or measure the disk first: steadio profile ${disk.spec.directory}`;
  throw manifests.fault(disk, 'spec.profile', `plan needs the disk's timing; ${advice}`);
}

/** Exit code 1 means refused, so a cluster that does not answer must give another. */
function unreadable(error: unknown): never {
  throw error instanceof InputError ? error : new InputError(`cannot read the cluster: ${messageOf(error)}`);
}

function chosen(manifests: Manifests, name: string): StreamReservation {
  const [found, ...more] = manifests.reservations.filter((each) =>
    [each.metadata.name, qualifiedName(each)].includes(name),
  );
  if (!found || more.length > 0) {
    const names = manifests.reservations.map(qualifiedName).join(', ') || 'none';
    throw new InputError(`--how-many: ${name} must name one of the reservations in the manifests: ${names}`);
  }
  const spec = manifests.classOf(found);
  const refusal =
    spec.type === 'BestEffort' ? 'it has no floor, so there is nothing to count' : checkRequest(found, spec)?.message;
  if (refusal) throw manifests.fault(found, 'spec', refusal);
  return found;
}

export async function plan({ filename, packets, ...options }: Options): Promise<number> {
  if (packets !== undefined) {
    console.log(await describeVideo({ ...options, packets }));
    return 0;
  }
  if (!filename) throw new InputError("give manifests with -f, or a video's packets with --packets");
  const live = options.cluster ? await LiveCluster.read(options).catch(unreadable) : undefined;
  const manifests = await Manifests.read(filename, { claims: false, live });
  const disks = await Promise.all(manifests.disks.map((disk) => withProfile(disk, manifests)));
  const counted = options.howMany === undefined ? undefined : chosen(manifests, options.howMany);
  const held = (disk: Disk): Grant[] =>
    grantsOn(live && disk).filter(
      ({ namespace, name }) => !counted || `${namespace}/${name}` !== qualifiedName(counted),
    );
  const located = new Map<Claim, LocatedClaim>();
  for (const claim of manifests.claims) {
    const bound = await live?.volumeOf(claim.metadata).catch(unreadable);
    located.set(claim, { claim, volume: volumeNameOf(claim), layout: claim.layout, ...bound });
  }
  const formatOf = async (reservation: StreamReservation): Promise<VolumeFormat | undefined> => {
    const given = manifests.claimOf(reservation)?.format;
    return live ? live.formatOf(reservation, given).catch(unreadable) : given;
  };

  const inputs: PlanInput[] = [];
  for (const given of manifests.reservations.filter((each) => each !== counted)) {
    const claim = located.get(manifests.claimOf(given)!);
    const wanted =
      live && manifests.isFromClass(given) ? await live.inPlaceOf(given, claim!.claim).catch(unreadable) : given;
    if (!wanted) continue;
    const found = live
      ? await live.locate(wanted).catch(unreadable)
      : { reservation: given, volume: volumeNameOf(given) };
    const ofClaim = claim && { sizeBytes: spaceFor(claim), layout: claim.layout, refusal: refusalFor(claim) };
    inputs.push({ ...found, ...ofClaim, spec: manifests.classOf(given), format: await formatOf(given) });
  }
  const atStart = disks.map((disk) => ({
    disk,
    grants: held(disk),
    freeBytes: disk.status?.freeBytes,
    outage: live?.outageOf(disk),
  }));
  const planner = new Planner(atStart, Date.now(), groupsOf(manifests.pods, [...located.values()]));
  const results = await planner.admit(inputs);
  const others = [...located.values()].filter(({ claim }) => !counted || claim !== manifests.claimOf(counted));
  const claims = await placeRest(planner, others, results);
  const countedKind = counted && { format: await formatOf(counted), layout: manifests.claimOf(counted)?.layout };
  const howMany: HowMany | undefined = counted && {
    reservation: qualifiedName(counted),
    className: counted.spec.className,
    quality: manifests.classOf(counted).quality ?? COMPARED_QUALITY,
    disks: planner.disks
      .filter(({ outage }) => !outage)
      .map((disk) => countOn(disk, counted, manifests.classOf(counted), countedKind)),
  };
  const report = { planner, results, claims, notes: manifests.notes, howMany };
  console.log(options.output === 'json' ? asJson(report) : printable(asText(report)));
  const fitsOnce = howMany?.disks.some(({ asGiven }) => asGiven > 0) ?? true;
  return fitsOnce && results.every(({ admitted }) => admitted) && claims.every(({ disks: found }) => found) ? 0 : 1;
}
