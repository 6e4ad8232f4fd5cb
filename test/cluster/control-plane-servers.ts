import { writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Client } from './client.ts';
import { tiedToParent } from './commands.ts';
import { flags, type ComponentName, type Components } from './components.ts';
import type { Credentials } from './credentials.ts';
import { toolPath } from './tools.ts';

export const SERVICE_RANGE = '10.96.0.0/24';

export interface ControlPlaneLayout {
  components: Components;
  credentials: Credentials;
  /** Reaches the API server from this process. */
  client: Client;
  /** Where the API server listens, in the network that `enterNetwork` leads to. */
  address: string;
  port: number;
  enterNetwork: string[];
  hasKubelet: boolean;
}

/** STEADIO_TEST_SERVERS names a folder with the three Kubernetes servers of another version. */
function serverPath(name: ComponentName): string {
  const folder = process.env.STEADIO_TEST_SERVERS;
  return folder && name.startsWith('kube-') ? join(folder, name) : toolPath(name);
}

/** As on GKE, a critical pod needs a quota that names its class. Resolves to the file's path. */
async function writeQuotaRule(directory: string): Promise<string> {
  const apiVersion = 'apiserver.config.k8s.io/v1';
  const values = ['system-node-critical', 'system-cluster-critical'];
  const limitedResources = [
    { resource: 'pods', matchScopes: [{ scopeName: 'PriorityClass', operator: 'In', values }] },
  ];
  const plugins = [
    { name: 'ResourceQuota', configuration: { apiVersion, kind: 'ResourceQuotaConfiguration', limitedResources } },
  ];
  const path = join(directory, 'admission.json');
  await writeFile(path, JSON.stringify({ apiVersion, kind: 'AdmissionConfiguration', plugins }));
  return path;
}

/** The identities that must exist before an administrator's kubeconfig can be written. */
export async function issueControlPlaneCertificates(credentials: Credentials, address: string): Promise<void> {
  await credentials.issue('admin', '/O=system:masters/CN=admin');
  await credentials.issue('kube-apiserver', '/CN=kube-apiserver', ['127.0.0.1', address]);
  await credentials.issue('service-accounts', '/CN=service-accounts');
}

/** Starts etcd and the three Kubernetes servers, and resolves when pods can be created. */
export async function startControlPlaneServers(layout: ControlPlaneLayout): Promise<void> {
  const { components, credentials, client, address, port, enterNetwork, hasKubelet } = layout;
  const add = (name: ComponentName, values: Parameters<typeof flags>[0], probe?: () => Promise<unknown>) =>
    components.add(name, {
      commandLine: [...enterNetwork, ...tiedToParent([serverPath(name), ...flags(values)])],
      probe,
    });

  // These are Unix sockets in the cluster's folder, so clusters need no ports for etcd.
  const etcdClients = 'unix://etcd-clients:0';
  const etcdPeers = 'unix://etcd-peers:0';
  await add('etcd', {
    'data-dir': 'etcd',
    'listen-client-urls': etcdClients,
    'advertise-client-urls': etcdClients,
    'listen-peer-urls': etcdPeers,
    'initial-advertise-peer-urls': etcdPeers,
    'initial-cluster': `default=${etcdPeers}`,
    // Tests flood the disk, and an etcd that waited for it would stall the API.
    'unsafe-no-fsync': true,
  });

  const apiServerFlags = {
    'etcd-servers': etcdClients,
    'bind-address': address,
    'advertise-address': address,
    'secure-port': port,
    'tls-cert-file': credentials.certificate('kube-apiserver'),
    'tls-private-key-file': credentials.key('kube-apiserver'),
    'client-ca-file': credentials.certificate('ca'),
    'service-account-issuer': 'https://kubernetes.default.svc',
    'service-account-key-file': credentials.certificate('service-accounts'),
    'service-account-signing-key-file': credentials.key('service-accounts'),
    'service-cluster-ip-range': SERVICE_RANGE,
    'authorization-mode': 'Node,RBAC',
    'allow-privileged': true,
    'endpoint-reconciler-type': 'none',
    'kubelet-client-certificate': credentials.certificate('admin'),
    'kubelet-client-key': credentials.key('admin'),
    'kubelet-preferred-address-types': 'InternalIP',
    // With no kubelet to vouch for them, the Nodes that a test creates would be tainted as not ready.
    ...(hasKubelet ? {} : { 'disable-admission-plugins': 'TaintNodesByCondition' }),
    // The last release, which the local cluster can upgrade from, has no such quota.
    ...(hasKubelet ? {} : { 'admission-control-config-file': await writeQuotaRule(dirname(client.kubeconfig)) }),
  };
  await add('kube-apiserver', apiServerFlags, () => client.kubectl(['get', '--raw=/readyz', '--request-timeout=5s']));

  const controllerFlags = {
    kubeconfig: await credentials.writeKubeconfig('controllers.kubeconfig', 'admin', `https://${address}:${port}`),
    'leader-elect': false,
    'secure-port': 0,
  };
  await add('kube-scheduler', controllerFlags);
  const managerFlags = {
    ...controllerFlags,
    controllers: hasKubelet ? '*' : '*,-node-lifecycle-controller',
    'root-ca-file': credentials.certificate('ca'),
    'service-account-private-key-file': credentials.key('service-accounts'),
    // The default is a folder under /usr, which it would create.
    'flex-volume-plugin-dir': 'volume-plugins',
  };
  await add('kube-controller-manager', managerFlags, () => client.get('serviceaccount', 'default', 'default'));
}
