/** The operator, placement, `plan --cluster` and `run` agree, on random disks, classes and reservations. */
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { resolveClaim } from '../../cli/manifests/claims.ts';
import { VolumeClasses } from '../../cli/manifests/storage-classes.ts';
import { Planner } from '../../cli/plan/planner.ts';
import { placeClaims, volumeNameOf } from '../../cli/standalone/placement.ts';
import { MAX_VOLUMES_PER_DISK } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Grant } from '../../crds/schedule.ts';
import { GiB } from '../../crds/units.ts';
import { grantsOn } from '../../operator/admission/grants.ts';
import { ThreadedAdmitter } from '../../operator/schedules/threaded-admitter.ts';
import { simpleProfile } from '../support/admission.ts';
import { claim, disk, guaranteedClass, qosClass, reservation } from '../support/manifests.ts';
import { OperatorInMemory } from '../support/operator-in-memory.ts';
import { seededRandom } from '../support/random.ts';
import '../support/compiled.ts';

const SEEDS = 40;
const NOW_MS = Date.parse('2030-01-01T00:00:00Z');
const admitter = new ThreadedAdmitter(() => {});
after(() => admitter.stop());

function diskNamed(name: string, spec: object = {}, freeBytes = 1000 * GiB): Disk {
  return {
    ...disk('/d', { profile: simpleProfile, bestEffortShare: '10%', ...spec }, name),
    status: { freeBytes },
  } as any;
}

function randomWorld(seed: number) {
  const random = seededRandom(seed);
  const below = (bound: number) => Math.floor(random() * bound);
  const sometimes = (chance: number, fields: object) => (random() < chance ? fields : {});
  const disks = Array.from({ length: 1 + below(3) }, (_, index) => ({
    ...diskNamed(`disk-${index}`, sometimes(0.2, { cordoned: true }), (20 + below(20)) * GiB),
    metadata: { name: `disk-${index}`, labels: { tier: `${below(2)}` } },
  }));
  const classes = Array.from({ length: 3 }, (_, index) =>
    (random() < 0.7 ? guaranteedClass : qosClass)(`class-${index}`, {
      period: ['1s', '500ms'][below(2)],
      priority: below(3),
      ...sometimes(0.3, { placement: 'Pack' }),
      ...sometimes(0.2, { diskSelector: { matchLabels: { tier: '0' } } }),
      ...sometimes(0.3, { namespaceQuota: { bandwidth: '3Mi' } }),
      ...sometimes(0.1, { namespaces: ['x'] }),
    }),
  );
  const reservations: any[] = Array.from({ length: 8 }, (_, index) => ({
    ...reservation(`r${index}`, {
      className: `class-${below(3)}`,
      read: { iops: 1 + below(50) },
      ...sometimes(0.15, { startTime: new Date(NOW_MS + below(3) * 60_000).toISOString(), duration: '90s' }),
    }),
    metadata: { name: `r${index}`, namespace: 'xy'[below(2)] },
  }));
  const classOf = ({ spec }: any): any => classes.find(({ metadata }) => metadata.name === spec.className)!.spec;
  const operator = new OperatorInMemory(disks, classes, { admitter, nowMs: NOW_MS, random });
  return { below, disks, reservations, classOf, operator };
}

/** Without what only a cluster has. */
const comparable = (grants: Grant[]) =>
  JSON.parse(JSON.stringify(grants.map((grant) => ({ ...grant, sinceGeneration: undefined }))));

/** Creates the reservation and a pod for it, and gives up at once if it is refused. */
async function apply(operator: OperatorInMemory, each: any, boundTo: string | undefined) {
  operator.add(each);
  const diskName = boundTo ?? (await operator.place(each, GiB));
  if (diskName && !boundTo) operator.bind(each, diskName, GiB);
  await operator.schedule();
  const refusal = await operator.refusalOf(each);
  assert.ok(boundTo || !diskName || !refusal, `it was placed, and then refused: ${refusal?.message}`);
  if (refusal) operator.remove(each);
  return refusal ?? { disk: diskName };
}

const outcomeOf = ({ admitted, disks, reason, message }: any) =>
  admitted ? { disk: disks.join() } : { reason, message };

function runOn(contents: any[], claims: any[], reservations: any[] = [], classOf?: any) {
  const fault = (_object: unknown, _field: string, problem: string) => new Error(problem);
  const resolved = claims.map((template) => {
    const source: any = { template, namespace: 'default', ...template.metadata };
    return resolveClaim(source, undefined, new VolumeClasses());
  });
  return placeClaims({ claims: resolved, reservations, classOf, fault } as any, contents, NOW_MS);
}

test('plan --cluster foretells each placement, grant and refusal, also on a disk that has slowed down', async () => {
  const seen = new Set<string>();
  for (let seed = 0; seed < SEEDS; seed++) {
    const { below, disks, reservations, classOf, operator } = randomWorld(seed);
    for (const [step, each] of reservations.entries()) {
      if (step === 4) operator.disks[0]!.status!.slowdownPercent = 150 + below(100);
      await operator.schedule();
      const diskName = below(2) ? disks[below(disks.length)]!.metadata.name : undefined;
      const placed = (live: Disk) => reservations.filter(({ placedOn }) => placedOn === live.metadata.name).length;
      const planner = new Planner(
        structuredClone(operator.disks).map((live) => ({
          disk: live,
          grants: grantsOn(live),
          freeBytes: live.status!.freeBytes! - placed(live) * GiB,
        })),
        NOW_MS,
      );
      const [planned] = await planner.admit([
        {
          reservation: each,
          spec: classOf(each),
          volume: volumeNameOf(each),
          diskNames: diskName ? [diskName] : undefined,
        },
      ]);
      if (diskName) operator.bind(each, diskName, GiB);
      assert.deepEqual(outcomeOf(planned), await apply(operator, each, diskName), `seed ${seed}, step ${step}`);
      each.placedOn = diskName ?? planned!.disks?.[0];
      assert.deepEqual(
        planner.disks.map(({ grants }) => comparable(grants)),
        operator.disks.map((live) => comparable(grantsOn(live))),
        `seed ${seed}, step ${step}`,
      );
      seen.add(planned!.reason);
      if (operator.disks.flatMap(grantsOn).some(({ suspended }) => suspended)) seen.add('suspended');
    }
  }
  const expected =
    'Admitted DiskCordoned DiskNotSelected InsufficientBandwidth NamespaceNotAllowed QuotaExceeded suspended';
  assert.deepEqual(
    expected.split(' ').filter((each) => !seen.has(each)),
    [],
  );
});

test('run gives what a cluster gives to the same reservations, highest priority first', async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const { below, disks, reservations, classOf, operator } = randomWorld(seed);
    // The claim of a refused reservation needs somewhere to go.
    if (disks.every(({ spec }) => spec.cordoned)) continue;
    const homes = new Map(reservations.map((each) => [each, below(3) ? undefined : disks[below(disks.length)]]));
    const contents = disks.map((each) => ({
      disk: each,
      freeBytes: each.status!.freeBytes! - reservations.filter((other) => homes.get(other) === each).length * GiB,
      images: reservations.filter((other) => homes.get(other) === each).map(volumeNameOf),
    }));
    const claims = reservations.map(({ metadata }) => ({ ...claim(metadata.name, '1Gi'), metadata }));
    const { results } = await runOn(contents, claims, reservations, classOf);
    for (const [each, home] of homes) if (home) operator.bind(each, home.metadata.name, GiB);
    await operator.schedule();
    for (const each of reservations.toSorted((a, b) => classOf(b).priority - classOf(a).priority)) {
      const inCluster = await apply(operator, each, homes.get(each)?.metadata.name);
      assert.deepEqual(
        outcomeOf(results[reservations.indexOf(each)]),
        inCluster,
        `seed ${seed}, ${each.metadata.name}`,
      );
    }
  }
});

test('plan keeps the room of suspended grants for their return, and offers only what is left of it', async () => {
  const spec: any = guaranteedClass('hard', { period: '1s' }).spec;
  const input = (name: string, iops: number) => ({
    reservation: reservation(name, { read: { iops } }) as any,
    spec,
    volume: name,
  });
  const healthy = new Planner([{ disk: diskNamed('a') }], NOW_MS);
  await healthy.admit([input('a', 20), input('b', 60)]);
  const slow = { ...diskNamed('a'), status: { slowdownPercent: 200 } };
  const planner = new Planner([{ disk: slow, grants: healthy.disks[0]!.grants }], NOW_MS);
  const [large, medium, small] = await planner.admit([input('c', 50), input('d', 15), input('e', 9)]);
  for (const { message } of [large!, medium!]) assert.match(message, /read\.iops: 9\)$/);
  assert.equal(small!.reason, 'Admitted');
});

test('run puts no new claim on a disk that is cordoned, or that has as many volumes as a disk takes', async () => {
  const old = Array.from({ length: MAX_VOLUMES_PER_DISK }, (_, index) => claim(`old-${index}`));
  const contents = [
    { disk: diskNamed('cordoned', { cordoned: true }), freeBytes: 30 * GiB, images: [] },
    { disk: diskNamed('crowded'), freeBytes: 20 * GiB, images: old.map((each) => volumeNameOf(each as any)) },
    { disk: diskNamed('small'), freeBytes: GiB, images: [] },
  ];
  assert.equal((await runOn(contents, [...old, claim('new')])).claims.at(-1)!.disks.join(), 'small');
  await assert.rejects(
    runOn(contents, [...old, claim('new', '2Gi')]),
    /: cordoned is cordoned; crowded has 256 volumes, the most that one disk takes; small has 1Gi free$/,
  );
});

test('run puts a claim where both of its reservations fit', async () => {
  const both = {
    ...simpleProfile,
    serviceTimes: ['Read', 'Write'].map((direction) => ({ ...simpleProfile.serviceTimes[0], direction })),
  };
  const contents = [
    { disk: diskNamed('reads-only'), freeBytes: 20 * GiB, images: [] },
    { disk: diskNamed('both', { profile: both }), freeBytes: 10 * GiB, images: [] },
  ];
  const reservations = ['read', 'write'].map((way) => reservation(way, { claimName: 'c', [way]: { iops: 2 } }));
  const { results } = await runOn(contents, [claim('c')], reservations, () => guaranteedClass().spec);
  assert.deepEqual(results.map(outcomeOf), [{ disk: 'both' }, { disk: 'both' }]);
});
