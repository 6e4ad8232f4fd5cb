/** What a user does with kubectl on a cluster that has Steadio, and what a test looks at on its node. */
import assert from 'node:assert/strict';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Cluster } from '../cluster/local-cluster.ts';
import { metric } from '../support/metrics.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';

export const SYSTEM = 'steadio-system';
const PORTS = { agent: 9470, operator: 9471 };

export class User {
  constructor(readonly cluster: Cluster) {}

  /** A pod that waits to be given commands, with each claim at /CLAIM. */
  pod(name: string, claims: string[], { container = {}, ...spec }: any = {}) {
    return {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name },
      spec: {
        terminationGracePeriodSeconds: 1,
        containers: [
          {
            name: 'main',
            image: this.cluster.workloadImage,
            imagePullPolicy: 'IfNotPresent',
            command: ['sleep', 'infinity'],
            volumeMounts: claims.map((claim) => ({ name: claim, mountPath: `/${claim}` })),
            ...container,
          },
        ],
        volumes: claims.map((claim) => ({ name: claim, persistentVolumeClaim: { claimName: claim } })),
        ...spec,
      },
    };
  }

  async buildImage(image: string, dockerfile: string[]): Promise<void> {
    const context = await mkdtemp(join(this.cluster.logDirectory, 'context-'));
    await writeFile(join(context, 'Dockerfile'), dockerfile.join('\n'));
    await this.cluster.buildImage(image, context);
  }

  waitUntilReady(...objects: string[]): Promise<string> {
    return this.cluster.kubectl(['wait', '--for=condition=Ready', '--timeout=180s', ...objects]);
  }

  /** Waits until the object's condition has the reason, and returns the condition. */
  expect(kind: string, name: string, type: string, reason: string, timeoutMs = 60_000): Promise<any> {
    return eventually(async () => {
      const { status } = await this.cluster.get(kind, name);
      const condition = status?.conditions?.find((each) => each.type === type);
      // The cause is often in another condition.
      assert.equal(condition?.reason, reason, `${type} of ${kind}/${name}, in ${JSON.stringify(status?.conditions)}`);
      return condition;
    }, timeoutMs);
  }

  exec(pod: string, ...command: string[]): Promise<string> {
    return this.cluster.kubectl(['exec', pod, '--', ...command]);
  }

  shell(pod: string, script: string): Promise<string> {
    return this.exec(pod, 'sh', '-ec', script);
  }

  delete(...objects: string[]): Promise<string> {
    return this.cluster.kubectl(['delete', '--timeout=180s', ...objects]);
  }

  async systemPods(component: string): Promise<any[]> {
    const list = await this.cluster.kubectl([
      '-n',
      SYSTEM,
      'get',
      'pods',
      '-o',
      'json',
      `-lapp.kubernetes.io/component=${component}`,
    ]);
    return JSON.parse(list).items.filter(
      ({ spec }) => component === 'operator' || spec.nodeName === this.cluster.nodeName,
    );
  }

  async systemPod(component: string): Promise<any> {
    const pods = await this.systemPods(component);
    assert.equal(pods.length, 1);
    return pods[0];
  }

  /** Resolves when the component has one pod, and that is ready. */
  systemPodReady(component: string): Promise<any> {
    return eventually(async () => {
      const pod = await this.systemPod(component);
      ok(!pod.metadata.deletionTimestamp && pod.status.containerStatuses?.every(({ ready }) => ready));
      return pod;
    }, 120_000);
  }

  async get(component: keyof typeof PORTS, path: string): Promise<string> {
    const { metadata } = await this.systemPod(component);
    return this.cluster.kubectl([
      'get',
      '--raw',
      `/api/v1/namespaces/${SYSTEM}/pods/${metadata.name}:${PORTS[component]}/proxy${path}?key=${metadata.uid}`,
    ]);
  }

  async agentMetric(name: string, labels?: Record<string, string>): Promise<number> {
    return metric(await this.get('agent', '/metrics'), name, labels);
  }

  async volumeOf(claim: string): Promise<string> {
    return (await this.cluster.get('pvc', claim)).spec.volumeName;
  }

  /** The id of a component's process in the node's PID namespace, which has only this cluster's processes. */
  async processId(component: string): Promise<string> {
    const script = `for process in /proc/[0-9]*; do
      case $(tr '\\0' ' ' < $process/cmdline) in
        "node /usr/local/bin/steadio $0 "* | /opt/steadio/native/build/*-"$0 "*) echo \${process#/proc/};; esac
    done 2>/dev/null`;
    const [id] = (await this.cluster.onNode('sh', ['-c', script, component])).split('\n');
    assert.ok(id, `no ${component} is running`);
    return id;
  }

  async signal(component: string, signal: string): Promise<void> {
    await this.cluster.onNode('sh', [
      '-c',
      'kill -s "$0" "$1"',
      signal,
      await eventually(() => this.processId(component)),
    ]);
  }

  /** The mount points of Steadio's volumes, and of subPaths in them. */
  async nodeMounts(): Promise<string[]> {
    const lines = (await this.cluster.onNode('cat', ['/proc/1/mountinfo'])).split('\n');
    return lines
      .filter((line) => / \/var\/lib\/kubelet\/.* - (ext4|xfs) \/dev\/loop/.test(line))
      .map((line) => line.split(' ')[4]!)
      .sort();
  }

  async images(): Promise<string[]> {
    return (await this.cluster.onNode('ls', [`${this.cluster.diskDirectory}/volumes`])).split('\n').filter(Boolean);
  }

  /** Deletes every pod, claim and reservation, and waits until space and bandwidth are back. */
  async deleteEverything(): Promise<void> {
    await this.delete('pods,pvc,streamreservations', '--all');
    await eventually(async () => {
      assert.equal(await this.cluster.kubectl(['get', 'pv,diskvolumes', '-o', 'name']), '');
      const { status } = await this.cluster.get('disk', 'local');
      assert.deepEqual([status.schedule.grants, status.reserved, status.freeBytes], [[], '0%', status.capacityBytes]);
      if (this.cluster.local) assert.deepEqual([await this.images(), await this.nodeMounts()], [[], []]);
    }, 180_000);
  }
}
