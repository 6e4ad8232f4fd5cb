/** The Kubernetes side of a node: the reconcilers and the CSI node service, around a running agent. */
import type { Disk } from '../../crds/disk.ts';
import { pendingErasuresOn } from '../../crds/erasures.ts';
import { identity } from '../../lib/csi/identity.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { WorkQueue } from '../../lib/kube/work-queue.ts';
import type { Logger } from '../../lib/log.ts';
import type { Agent } from '../agent.ts';
import { KubeletRegistration } from '../csi/kubelet-registration.ts';
import { csiNode } from '../csi/node-service.ts';
import { ClusterView } from './cluster-view.ts';
import { DiskReconciler } from './disk-reconciler.ts';
import { DiskSetReconciler } from './disk-set-reconciler.ts';
import type { Heartbeat } from './heartbeat.ts';
import { VolumeReconciler } from './volume-reconciler.ts';

export interface ClusterOptions {
  nodeName: string;
  kubeletDirectory: string;
  mountDirectory: string;
  hostRoot: string;
  kubeconfig?: string;
  log: Logger;
}

export interface Membership {
  /** Why pods cannot be given volumes yet. */
  problem(): string | undefined;
  hasDisks(): boolean;
  stop(): Promise<void>;
}

/** No bound on concurrency: a stalled disk's keys must not take all the turns. Each disk orders its own work. */
function repeatingQueue(reconciler: { reconcile(key: string): Promise<number | undefined> }, log: Logger): WorkQueue {
  const work = async (key: string): Promise<void> => {
    const againMs = await reconciler.reconcile(key);
    if (againMs !== undefined) queue.addAfter(key, againMs);
  };
  const queue = new WorkQueue(work, { log, concurrency: Infinity });
  return queue;
}

/** Does not wait for the API server: volumes are unmounted without it. */
export async function joinCluster(agent: Agent, heartbeat: Heartbeat, options: ClusterOptions): Promise<Membership> {
  const { nodeName, kubeletDirectory, log } = options;
  const stopping = new AbortController();
  const view = new ClusterView(await KubeClient.connect(options.kubeconfig), nodeName, log);
  const recheckDisk = (name: string): void => diskQueue.add(name);
  const untilStopped = { ...options, signal: stopping.signal };
  const diskReconciler = new DiskReconciler(agent, view, untilStopped, recheckDisk);
  const reconcile = (name: string): Promise<number | undefined> =>
    heartbeat.renewed().then(() => (stopping.signal.aborted ? undefined : diskReconciler.reconcile(name)));
  const diskQueue = repeatingQueue({ reconcile }, log);
  const volumeQueue = repeatingQueue(new VolumeReconciler(agent, view, recheckDisk), log);
  const setQueue = repeatingQueue(new DiskSetReconciler(view, untilStopped), log);

  view.disks.start();
  view.volumes.start();
  // An absence means something only once both lists are in.
  void Promise.all([view.disks.synced, view.volumes.synced]).then(() => {
    view.disks.onChange(recheckDisk);
    view.diskSets.onChange((_name, current, previous) => {
      if (current?.metadata.generation !== previous?.metadata.generation) setQueue.add('all');
    });
    view.diskSets.start();
    view.volumes.onChange((name) => volumeQueue.add(name));
    agent.onMetChanged = agent.onCopyFailed = (name) => volumeQueue.add(name);
    const followErasures = (disk?: Disk): void => pendingErasuresOn(disk).forEach(({ name }) => volumeQueue.add(name));
    view.disks.onChange((_name, disk) => followErasures(disk));
    view.disks.list().forEach(followErasures);
    for (const name of agent.disks.keys()) diskQueue.add(name);
    for (const { metadata } of view.disks.list()) diskQueue.add(metadata.name);
    for (const { metadata } of view.volumes.list()) volumeQueue.add(metadata.name);
  });

  const services = [identity(), csiNode(agent, options, view)];
  const registration = new KubeletRegistration(kubeletDirectory, services, log);
  await registration.start();

  return {
    problem: () => registration.problem,
    hasDisks: () => view.disks.list().length > 0,
    async stop() {
      stopping.abort();
      // Not awaited: work on a stalled disk may never end, and all of it can be repeated.
      for (const queue of [diskQueue, volumeQueue, setQueue]) void queue.stop();
      await Promise.all([registration.stop(), view.disks.stop(), view.volumes.stop(), view.diskSets.stop()]);
      view.client.close();
    },
  };
}
