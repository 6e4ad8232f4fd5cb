/** Nodes, Disks and pods for the tests of placement. Pods are given nodes, but never run. */
import assert from 'node:assert/strict';
import { ok } from '../../support/ok.ts';
import { eventually } from '../../support/wait.ts';
import { Capacity, Claim, Disk, Event, Pod, QoSClass, Reservation } from './kinds.ts';
import { CLASSES, claim, disk, reservation } from './manifests.ts';
import type { Release } from './release.ts';
import type { World } from './world.ts';

export const PATIENT = 90_000;

export interface DiskPlan {
  node: string;
  /** Guaranteed Mi/s that it has room for. */
  room?: number;
  freeBytes?: number;
  labels?: object;
  cordoned?: boolean;
}

export function pod(name: string, claims: string[], spec: object = {}) {
  const volumes = claims.map((claimName) => ({ name: claimName, persistentVolumeClaim: { claimName } }));
  const containers = [{ name: 'main', image: 'none' }];
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, namespace: 'default', labels: { app: 'test' } },
    spec: { containers, volumes, ...spec },
  };
}

export function placing(world: World, release: Release) {
  /** Each node has its Disks' labels too. */
  async function startCluster(disks: Record<string, DiskPlan>, { gates = true, classes = {} } = {}) {
    await release.install(`--set=placement.gatePods=${gates}`);
    for (const [name, more] of Object.entries({ firm: {}, ...classes })) {
      await world.client.create(QoSClass, { metadata: { name }, spec: { ...CLASSES.firm, ...more } });
    }
    const nodes = new Map(Object.values(disks).map(({ node, labels }) => [node, labels]));
    for (const [node, labels] of nodes) await release.addNode(node, labels);
    for (const [name, { node, room = 89, freeBytes, labels, cordoned }] of Object.entries(disks)) {
      const spec = { ...disk(name, node).spec, bestEffortShare: `${99 - room}%`, cordoned };
      await world.client.create(Disk, { metadata: { name, labels }, spec });
      await world.agent.serveDisk(name, freeBytes);
    }
    world.defer(world.agent.allocateAll());
    const controller = await release.startController();
    await eventually(async () => assert.equal((await world.list(Capacity)).length, nodes.size), PATIENT);
    return controller;
  }

  async function isGated(object: object): Promise<boolean> {
    const created = await world.plane.kubectl(['create', '--dry-run=server', '-o', 'json', '-f', '-'], {
      input: JSON.stringify(object),
    });
    return 'schedulingGates' in JSON.parse(created).spec;
  }

  /** Each claim is of 1Gi; a rate of 0 stands for no reservation. */
  async function apply(
    name: string,
    rates: Record<string, number>,
    { spec = {}, className = 'firm', gates = true } = {},
  ) {
    for (const [claimName, rate] of Object.entries(rates)) {
      await world.client.create(Claim, claim(claimName, { storageClassName: 'steadio' }));
      if (!rate) continue;
      await world.client.create(Reservation, reservation(claimName, `${rate}Mi`, { className }));
      // The API server takes a moment to see a new policy, and a new reservation.
      if (gates) await eventually(async () => ok(await isGated(pod(name, [claimName]))));
    }
    return world.client.create(Pod, pod(name, Object.keys(rates), spec));
  }

  const nodeOf = (name: string) =>
    eventually(
      async () => (await world.get(Pod, name)).spec.nodeName ?? assert.fail(`pod ${name} has no node`),
      PATIENT,
    );

  async function diskOf(claimName: string): Promise<string> {
    await eventually(
      async () => assert.ok((await world.get(Claim, claimName)).spec.volumeName, `claim ${claimName} is not bound`),
      PATIENT,
    );
    return (await world.expect(claimName, { Admitted: 'Admitted' })).status.disk;
  }

  async function messagesAbout({ metadata }: any, reason: string): Promise<string[]> {
    const { items } = await world.client.list(Event, {
      fieldSelector: `involvedObject.uid=${metadata.uid},reason=${reason}`,
    });
    return (items as any[]).map(({ message }) => message);
  }

  const expectWaiting = (waiting: any, why: RegExp) =>
    eventually(async () => assert.match((await messagesAbout(waiting, 'WaitingForStorage')).join('\n'), why));

  return { startCluster, isGated, apply, nodeOf, diskOf, messagesAbout, expectWaiting };
}
