/** Another kubelet and containerd, in namespaces of their own, on the first node's network. */
import type { Client } from '../client.ts';
import { run } from '../commands.ts';
import { Components } from '../components.ts';
import type { Credentials } from '../credentials.ts';
import { importImage, startContainerd } from './containerd.ts';
import { startKubelet } from './kubelet.ts';
import { createNodeNamespaces } from './namespaces.ts';
import type { NodeNamespaces } from './namespaces.ts';
import { BRIDGE, FIRST_NODE, SECOND_NODE } from './network.ts';

async function joinBridges(first: NodeNamespaces, second: NodeNamespaces): Promise<void> {
  const ip = (node: NodeNamespaces, command: string) => run([...node.enterNetwork, 'ip', ...command.split(' ')]);
  await ip(first, `link add uplink type veth peer name uplink netns ${second.initPid}`);
  for (const node of [first, second]) await ip(node, `link set uplink master ${BRIDGE} up`);
  await ip(second, `route add default via ${FIRST_NODE.address}`);
}

/** Gives `onCreated` the function that ends it first, so that a failed start is cleared away. */
export async function startSecondNode(
  { first, credentials, client }: { first: NodeNamespaces; credentials: Credentials; client: Client },
  archives: string[],
  onCreated: (stop: () => Promise<void>) => void,
): Promise<NodeNamespaces> {
  const node = await createNodeNamespaces(SECOND_NODE);
  const components = new Components(node.directory);
  onCreated(() => components.stopAll().finally(node.destroy));
  await joinBridges(first, node);
  await startContainerd(node, components);
  await Promise.all(archives.map((archive) => importImage(node, archive)));
  await startKubelet(node, components, credentials, client);
  return node;
}
