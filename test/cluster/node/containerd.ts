import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from '../commands.ts';
import type { Components } from '../components.ts';
import { PAUSE_IMAGE } from '../stand-in-images.ts';
import { toolPath, toolsDirectory } from '../tools.ts';
import type { NodeNamespaces } from './namespaces.ts';
import { BRIDGE, FIRST_NODE, POD_RANGE } from './network.ts';

const podNetwork = ({ identity }: NodeNamespaces) => ({
  cniVersion: '1.0.0',
  name: 'pods',
  plugins: [
    {
      type: 'bridge',
      bridge: BRIDGE,
      ipam: {
        type: 'host-local',
        subnet: POD_RANGE,
        ...identity.pods,
        routes: [{ dst: '0.0.0.0/0', gw: FIRST_NODE.address }],
      },
    },
  ],
});

const configuration = (networkDirectory: string) => `
version = 3
imports = []
# The first would create /opt/containerd on the machine.
disabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.nri.v1.nri"]

[plugins."io.containerd.cri.v1.images".pinned_images]
sandbox = "${PAUSE_IMAGE}"

[plugins."io.containerd.cri.v1.runtime"]
# Root may lack CAP_SYS_RESOURCE.
restrict_oom_score_adj = true
# It would load its profile into the machine's kernel.
disable_apparmor = true

[plugins."io.containerd.cri.v1.runtime".cni]
bin_dirs = ["/usr/lib/cni"]
conf_dir = "${networkDirectory}"
`;

function ctr(node: NodeNamespaces, args: string[]): Promise<string> {
  return run([...node.enter, toolPath('ctr'), '--namespace', 'k8s.io', ...args]);
}

export async function startContainerd(node: NodeNamespaces, components: Components): Promise<void> {
  const networkDirectory = join(node.directory, 'networks');
  await mkdir(networkDirectory);
  await writeFile(join(networkDirectory, 'pods.conflist'), JSON.stringify(podNetwork(node)));
  const configPath = join(node.directory, 'containerd.toml');
  await writeFile(configPath, configuration(networkDirectory));
  await components.add('containerd', {
    commandLine: [...node.enter, 'env', `PATH=${toolsDirectory}:${process.env.PATH}`, 'containerd', '-c', configPath],
    forks: true,
    probe: () => ctr(node, ['version']),
  });
}

export async function importImage(node: NodeNamespaces, archive: string): Promise<void> {
  await ctr(node, ['images', 'import', '--local', archive]);
}
