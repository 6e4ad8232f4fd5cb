import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, afterEach, before, beforeEach } from 'node:test';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../../../lib/package.ts';
import { ignoreNotFound } from '../../../lib/kube/api-error.ts';
import { KubeClient } from '../../../lib/kube/client.ts';
import { conditionOf } from '../../../lib/kube/conditions.ts';
import type { Kind } from '../../../lib/kube/kind.ts';
import { createLogger } from '../../../lib/log.ts';
import { startOperator } from '../../../operator/main.ts';
import type { Operator, OperatorOptions } from '../../../operator/main.ts';
import { startControlPlane } from '../../cluster/control-plane.ts';
import type { ControlPlane } from '../../cluster/control-plane.ts';
import { eventually } from '../../support/wait.ts';
import { AgentRole } from './agent.ts';
import { callController } from './csi-client.ts';
import {
  CSINode,
  Capacity,
  Claim,
  Disk,
  DiskSet,
  DiskVolume,
  Event,
  Lease,
  Node,
  PersistentVolume,
  Pod,
  QoSClass,
  Reservation,
} from './kinds.ts';
import * as manifests from './manifests.ts';
import { startChild } from './processes.ts';
import type { Child } from './processes.ts';
import '../../support/compiled.ts';

const OPERATOR_PROCESS = fileURLToPath(new URL('operator-process.ts', import.meta.url));
export const log = createLogger('test', process.env.STEADIO_LOG_LEVEL ?? 'silent');

/** A real control plane, and what a test does on it. */
export class World {
  plane!: ControlPlane;
  client!: KubeClient;
  agent!: AgentRole;
  readonly #cleanups: (() => unknown)[] = [];

  /** One control plane for all the tests of a file. */
  static perFile(): World {
    const world = new World();
    before(() => world.start());
    afterEach(() => world.#reset());
    after(() => world.stop());
    return world;
  }

  /** Each test starts with the classes of manifests.ts, and with Disk "data" served on Node "node-a". */
  static withDisk(): World {
    const world = World.perFile();
    beforeEach(async () => {
      for (const [name, spec] of Object.entries(manifests.CLASSES))
        await world.client.create(QoSClass, { metadata: { name }, spec });
      await world.client.create(Node, { metadata: { name: 'node-a' } });
      await world.client.create(Disk, manifests.disk());
      await world.agent.serveDisk();
    });
    return world;
  }

  async start(): Promise<void> {
    this.plane = await startControlPlane();
    this.client = await KubeClient.connect(this.plane.kubeconfig);
    this.agent = new AgentRole(this.client);
    await this.installDefinitions();
  }

  async stop(): Promise<void> {
    await this.#cleanUp();
    this.client?.close();
    await this.plane?.stop();
  }

  get csiSocket(): string {
    return join(this.plane.logDirectory, 'csi.sock');
  }

  async installDefinitions(): Promise<void> {
    await this.plane.kubectl([
      'apply',
      '--server-side',
      '--force-conflicts',
      '--field-manager=helm',
      '-f',
      packageFile('charts/steadio/crds'),
    ]);
    for (const kind of [Disk, DiskSet, DiskVolume, QoSClass, Reservation]) await eventually(() => this.list(kind));
    // This renews kubectl's cache of kinds, which it would otherwise trust for hours.
    await eventually(async () => assert.match(await this.plane.kubectl(['api-resources']), /sres/));
  }

  /** Runs after the test, last first. */
  defer(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  async startOperator(options: Partial<OperatorOptions> = {}): Promise<Operator> {
    const operator = await startOperator({ ...this.#operatorDefaults(), log, ...options });
    let stopped: Promise<void> | undefined;
    const stop = () => (stopped ??= operator.stop());
    this.defer(stop);
    return { ...operator, stop };
  }

  /** Resolves when it leads. */
  async spawnOperator(options: Partial<OperatorOptions> = {}): Promise<Child> {
    const settings = JSON.stringify({ ...this.#operatorDefaults(), ...options });
    const child = startChild([process.execPath, '--import', 'tsx', OPERATOR_PROCESS, settings]);
    this.defer(child.kill);
    await eventually(() => assert.match(child.output(), /"leading"/));
    return child;
  }

  csi(method: string, request: object): Promise<any> {
    return callController(this.csiSocket, method, request);
  }

  async list(kind: Kind<any>): Promise<any[]> {
    return (await this.client.list(kind)).items;
  }

  get(kind: Kind<any>, name: string): Promise<any> {
    return this.client.get(kind, { name, namespace: 'default' });
  }

  patch(kind: Kind<any>, name: string, patch: object, subresource?: 'status'): Promise<any> {
    return this.client.patch(kind, { name, namespace: 'default' }, patch, subresource);
  }

  delete(kind: Kind<any>, name: string): Promise<void> {
    return this.client.delete(kind, { name, namespace: 'default' });
  }

  /** A claim bound to the volume "pv-NAME" on a Disk of Node "node-a". */
  async bindClaim(name: string, driver?: string, diskName?: string): Promise<void> {
    const volumeName = `pv-${name}`;
    const claim = await this.client.create(Claim, manifests.claim(name, { volumeName }));
    await this.client.create(DiskVolume, manifests.diskVolume(volumeName, diskName));
    await this.client.create(PersistentVolume, manifests.persistentVolume(volumeName, claim, driver));
  }

  /** A bound claim and its reservation. Resolves to the reservation once it has the expected verdict. */
  async reserve(name: string, bandwidth: string, verdict = 'Admitted', spec: object = {}): Promise<any> {
    await this.bindClaim(name);
    await this.client.create(Reservation, manifests.reservation(name, bandwidth, spec));
    return this.expect(name, { Admitted: verdict });
  }

  /** Waits until the reservation's conditions have these reasons, for its present spec, and resolves to it. */
  expect(name: string, reasons: Record<string, string>, namespace = 'default'): Promise<any> {
    return eventually(async () => {
      const reservation = await this.client.get(Reservation, { name, namespace });
      const actual = Object.keys(reasons).map((type) => [type, conditionOf(reservation, type)?.reason]);
      assert.deepEqual(Object.fromEntries(actual), reasons);
      assert.equal(conditionOf(reservation, 'Ready')?.observedGeneration, reservation.metadata.generation);
      return reservation;
    });
  }

  /** Waits until Disk "data" grants exactly these requests per period, by reservation name. */
  expectGrants(requests: Record<string, number>): Promise<any> {
    return eventually(async () => {
      const { schedule } = (await this.get(Disk, 'data')).status;
      const actual = schedule.grants.map(({ name, streams }: any) => [name, streams[0].requestsPerPeriod]);
      assert.deepEqual(Object.fromEntries(actual), requests);
      return schedule;
    });
  }

  /** Each as "Type Reason xCount", sorted. */
  async eventsOf({ metadata }: any): Promise<string[]> {
    const { items } = await this.client.list(Event, { fieldSelector: `involvedObject.uid=${metadata.uid}` });
    return (items as any[]).map(({ type, reason, count }) => `${type} ${reason} x${count}`).sort();
  }

  #operatorDefaults() {
    return {
      kubeconfig: this.plane.kubeconfig,
      namespace: 'default',
      identity: 'first',
      metricsPort: 0,
      csiSocket: this.csiSocket,
    };
  }

  async #cleanUp(): Promise<void> {
    for (const cleanup of this.#cleanups.splice(0).reverse()) await cleanup();
  }

  async #reset(): Promise<void> {
    await this.#cleanUp();
    if ((await this.list(Pod)).length > 0) await this.plane.kubectl(['delete', 'pods', '--all', '-A', '--force']);
    for (const kind of [
      Reservation,
      Claim,
      PersistentVolume,
      DiskVolume,
      Disk,
      QoSClass,
      Node,
      CSINode,
      Capacity,
      Lease,
    ]) {
      const remove = async ({ metadata }: any) => {
        if (metadata.namespace === 'kube-system') return;
        await this.client.delete(kind, metadata);
        await this.client.patch(kind, metadata, { metadata: { finalizers: null } }).catch(ignoreNotFound);
      };
      await Promise.all((await this.list(kind)).map(remove));
    }
  }
}

export async function metricsOf({ metricsPort }: Operator): Promise<string> {
  return (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
}
