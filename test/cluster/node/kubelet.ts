import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Client } from '../client.ts';
import { flags, type Components } from '../components.ts';
import type { Credentials } from '../credentials.ts';
import { toolPath } from '../tools.ts';
import type { NodeNamespaces } from './namespaces.ts';
import { API_ADDRESS, API_PORT } from './network.ts';

function configuration(node: NodeNamespaces, credentials: Credentials): object {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    authentication: { x509: { clientCAFile: credentials.certificate('ca') } },
    tlsCertFile: credentials.certificate(node.identity.hostname),
    tlsPrivateKeyFile: credentials.key(node.identity.hostname),
    containerRuntimeEndpoint: 'unix:///run/containerd/containerd.sock',
    cgroupDriver: 'cgroupfs',
    cgroupRoot: `/${node.cgroup}`,
    failCgroupV1: false,
    failSwapOn: false,
    oomScoreAdj: 0,
    makeIPTablesUtilChains: false,
    resolvConf: '',
    volumePluginDir: join(node.directory, 'volume-plugins'),
    // Naming one threshold drops the defaults for disk space. A collected image could never be pulled again.
    evictionHard: { 'memory.available': '1Mi' },
    imageGCHighThresholdPercent: 100,
    imageGCLowThresholdPercent: 99,
    // Tests kill containers on purpose, and should not wait minutes for them.
    crashLoopBackOff: { maxContainerRestartPeriod: '2s' },
  };
}

async function assertSchedulable(client: Client, name: string): Promise<void> {
  const { spec, status } = await client.get('node', name);
  const ready = status.conditions.find((condition: any) => condition.type === 'Ready');
  if (ready?.status !== 'True') throw new Error(`the node is not ready: ${ready?.message}`);
  if (spec.taints?.length) throw new Error(`the node is tainted: ${JSON.stringify(spec.taints)}`);
}

/** Resolves when the node takes pods. */
export async function startKubelet(
  node: NodeNamespaces,
  components: Components,
  credentials: Credentials,
  client: Client,
): Promise<void> {
  const { name, hostname, address } = node.identity;
  await credentials.issue(hostname, `/O=system:nodes/CN=system:node:${hostname}`, [address]);
  // openssl puts no long name in a certificate, so such a kubelet signs in as the administrator.
  const user = name === hostname ? hostname : 'admin';
  const kubeconfig = await credentials.writeKubeconfig(
    `${hostname}.kubeconfig`,
    user,
    `https://${API_ADDRESS}:${API_PORT}`,
  );
  const naming = { 'hostname-override': name, 'node-labels': `kubernetes.io/hostname=${hostname}` };
  const config = join(node.directory, 'kubelet.json');
  await writeFile(config, JSON.stringify(configuration(node, credentials)));
  await components.add('kubelet', {
    commandLine: [...node.enter, toolPath('kubelet'), ...flags({ config, kubeconfig, 'node-ip': address, ...naming })],
    forks: true,
    probe: () => assertSchedulable(client, name),
  });
}
