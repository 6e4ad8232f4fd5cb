import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { createClient } from './client.ts';
import type { Cluster } from './cluster.ts';
import { run } from './commands.ts';
import { Components } from './components.ts';
import { issueControlPlaneCertificates, startControlPlaneServers } from './control-plane-servers.ts';
import { Credentials } from './credentials.ts';
import { useExternalCluster } from './external-cluster.ts';
import { buildImage, exportImage, withImageStore } from './image-store.ts';
import { importImage, startContainerd } from './node/containerd.ts';
import { startKubelet } from './node/kubelet.ts';
import { createNodeNamespaces, type NodeNamespaces } from './node/namespaces.ts';
import { API_ADDRESS, API_PORT, FIRST_NODE } from './node/network.ts';
import { startSecondNode } from './node/second-node.ts';
import { assertRequirements } from './requirements.ts';
import { ensureStandInImages, WORKLOAD_IMAGE } from './stand-in-images.ts';
import { ensureTools } from './tools.ts';

export type { Cluster } from './cluster.ts';
export { installSteadio } from './install.ts';

async function buildOntoNodes(nodes: NodeNamespaces[], image: string, context: string): Promise<void> {
  const archive = join(nodes[0]!.directory, 'image.tar');
  await withImageStore(async () => {
    await buildImage(image, context);
    await exportImage(image, archive);
    for (const node of nodes) await importImage(node, archive);
    await rm(archive);
  });
}

async function startLocalCluster(hasSecondNode: boolean): Promise<Cluster> {
  const archives = await ensureStandInImages();
  const node = await createNodeNamespaces(FIRST_NODE);
  const components = new Components(node.directory);
  let stopped: Promise<void> | undefined;
  const nodes = [node];
  let stopSecondNode = () => Promise.resolve();
  const stop = () =>
    (stopped ??= stopSecondNode()
      .finally(() => components.stopAll())
      .finally(node.destroy));
  const runOn =
    (index: number): Cluster['onNode'] =>
    async (command, args = [], options) => {
      // By then another process may have the id through which the namespaces are entered.
      if (stopped) throw new Error('The cluster has stopped');
      return run([...nodes[index]!.enter, command, ...args], options);
    };
  try {
    const credentials = await Credentials.create(node.directory);
    await issueControlPlaneCertificates(credentials, API_ADDRESS);
    const kubeconfig = await credentials.writeKubeconfig('kubeconfig', 'admin', `https://127.0.0.1:${node.apiPort}`);
    const client = createClient(kubeconfig, node.directory);
    const network = { address: API_ADDRESS, port: API_PORT, enterNetwork: node.enterNetwork };

    await startContainerd(node, components);
    await Promise.all([
      startControlPlaneServers({ components, credentials, client, ...network, hasKubelet: true }),
      ...archives.map((archive) => importImage(node, archive)),
    ]);
    await startKubelet(node, components, credentials, client);
    if (hasSecondNode)
      nodes.push(
        await startSecondNode({ first: node, credentials, client }, archives, (end) => (stopSecondNode = end)),
      );

    const diskDirectory = join(node.directory, 'disk');
    await mkdir(diskDirectory);
    return {
      ...client,
      local: true,
      nodeName: FIRST_NODE.name,
      diskDirectory,
      workloadImage: WORKLOAD_IMAGE,
      logDirectory: node.directory,
      onNode: runOn(0),
      onSecondNode: runOn(1),
      buildImage: (image, context) => buildOntoNodes(nodes, image, context),
      stopComponent: (name) => components.stop(name),
      startComponent: (name) => components.start(name),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** A real cluster in private namespaces, or else the one named in STEADIO_TEST_KUBECONFIG. */
export async function startCluster({ hasSecondNode = false } = {}): Promise<Cluster> {
  assertRequirements('cluster');
  await ensureTools();
  const kubeconfig = process.env.STEADIO_TEST_KUBECONFIG;
  return kubeconfig ? useExternalCluster(kubeconfig) : startLocalCluster(hasSecondNode);
}
