/** The chart, installed on a control plane that has no kubelet. Its programs run here, under its accounts. */
import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DRIVER_NAME, TOPOLOGY_KEY } from '../../../crds/fields.ts';
import { labelValueOf } from '../../../crds/label-value.ts';
import { packageFile } from '../../../lib/package.ts';
import { toolPath } from '../../cluster/tools.ts';
import { eventually } from '../../support/wait.ts';
import { CSINode, Node, Pod } from './kinds.ts';
import { startChild } from './processes.ts';
import type { World } from './world.ts';

export const NAMESPACE = 'steadio-system';
export const CHART = packageFile('charts/steadio');

export class Release {
  constructor(
    private readonly world: World,
    private readonly values: object = {},
  ) {}

  helm(...args: string[]): Promise<string> {
    return this.world.plane.helm([...args, '-n', NAMESPACE, '-f', '-'], { input: JSON.stringify(this.values) });
  }

  /** For the present test. */
  async install(...more: string[]): Promise<void> {
    // With no kubelet here, a pod that was given a node could never be deleted.
    const noPods = '--set=operator.replicas=0,agent.nodeSelector.nowhere=x';
    await this.helm('install', 'steadio', CHART, '--create-namespace', noPods, ...more);
    this.world.defer(() => this.uninstall());
  }

  uninstall(): Promise<string> {
    return this.world.plane.helm([
      'uninstall',
      'steadio',
      '-n',
      NAMESPACE,
      '--ignore-not-found',
      '--wait',
      '--timeout=30s',
    ]);
  }

  workload(kind: string, component: string): Promise<any> {
    return this.world.plane.get(kind, `steadio-${component}`, NAMESPACE);
  }

  /** The token is bound to a pod on that node, as the kubelet's are. With null, it is bound to nothing. */
  async kubeconfigOf(component: string, nodeName = component === 'agent' ? 'node-a' : null): Promise<string> {
    const { plane, client } = this.world;
    const account = `steadio-${component}`;
    const request = ['create', 'token', account, '-n', NAMESPACE];
    if (nodeName) {
      const { metadata } = await client.create(Pod, {
        metadata: { generateName: `${component}-`, namespace: NAMESPACE },
        spec: { nodeName, serviceAccountName: account, containers: [{ name: component, image: 'none' }] },
      });
      request.push('--bound-object-kind=Pod', `--bound-object-name=${metadata.name}`);
    }
    const token = await plane.kubectl(request);
    const config = JSON.parse(await readFile(plane.kubeconfig, 'utf8'));
    config.users[0].user = { token: token.trim() };
    config.contexts[0].context.namespace = NAMESPACE;
    const path = join(plane.logDirectory, `${component}-${nodeName ?? 'unbound'}.kubeconfig`);
    await writeFile(path, JSON.stringify(config), { mode: 0o600 });
    return path;
  }

  /** A Node as its kubelet would register it, with the driver. */
  async addNode(name: string, labels: object = {}): Promise<void> {
    const { client } = this.world;
    const value = labelValueOf(name);
    const capacity = { cpu: '4', memory: '8Gi', pods: '110' };
    const conditions = [{ type: 'Ready', status: 'True' }];
    await client.create(Node, {
      metadata: { name, labels: { [TOPOLOGY_KEY]: value, 'kubernetes.io/hostname': value, ...labels } },
      status: { capacity, allocatable: capacity, conditions },
    });
    const drivers = [{ name: DRIVER_NAME, nodeID: name, topologyKeys: [TOPOLOGY_KEY] }];
    await client.create(CSINode, { metadata: { name }, spec: { drivers } });
  }

  /** Starts the operator and the real provisioner, with the chart's arguments. */
  async startController() {
    const { world } = this;
    const kubeconfig = await this.kubeconfigOf('operator');
    const operator = await world.startOperator({ kubeconfig, namespace: NAMESPACE });
    const { args } = (await this.workload('deployment', 'operator')).spec.template.spec.containers[1];
    // It runs in no pod that could own what it publishes.
    const here = [`--kubeconfig=${kubeconfig}`, `--csi-address=${world.csiSocket}`, '--capacity-ownerref-level=-1'];
    // It exits if its first connection takes a second to answer, and the operator shares this process with the test.
    // So the test keeps still until then, and starts it again as a kubelet would.
    for (let attempt = 1; ; attempt++) {
      const provisioner = startChild([toolPath('csi-provisioner'), ...args, ...here], { NAMESPACE });
      world.defer(provisioner.kill);
      await eventually(
        () => assert.match(provisioner.output(), /Started provisioner controller|Lost connection/),
        90_000,
      );
      if (!provisioner.output().includes('Lost connection')) return { operator, provisioner };
      assert.ok(attempt < 3, provisioner.output());
    }
  }
}
