import { readFileSync } from 'node:fs';
import { copyFile, readdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheDirectory, cachedDirectory, cacheKey } from './cache.ts';
import { run } from './commands.ts';

export type Tool =
  | 'containerd'
  | 'containerd-shim-runc-v2'
  | 'csi-provisioner'
  | 'csi-resizer'
  | 'csi-sanity'
  | 'csi-snapshotter'
  | 'ctr'
  | 'etcd'
  | 'helm'
  | 'helm3'
  | 'kube-apiserver'
  | 'kube-controller-manager'
  | 'kube-scheduler'
  | 'kubectl'
  | 'kubelet'
  | 'snapshot-controller';

const HELM_3 = 'helm.sh/helm/v3/cmd/helm';
export const moduleDirectory = fileURLToPath(new URL('tools', import.meta.url));
const goMod = readFileSync(join(moduleDirectory, 'go.mod'), 'utf8');
const cacheName = `tools-${cacheKey(goMod, readFileSync(join(moduleDirectory, 'go.sum'), 'utf8'))}`;

export const toolsDirectory = join(cacheDirectory, cacheName);

/** Where a program is once `ensureTools` has resolved. */
export function toolPath(name: Tool): string {
  return join(toolsDirectory, name);
}

/** The version, with its leading "v", at which tools/go.mod requires a module. */
export function moduleVersion(module: string): string {
  const words = goMod.split('\n').map((line) => line.trim().split(' '));
  const version = words.find(([name, second]) => name === module && second?.startsWith('v'))?.[1];
  if (!version) throw new Error(`tools/go.mod does not require ${module}`);
  return version;
}

/** Without these the servers report v0.0.0, which fails Helm's version check. */
function versionFlags(): string[] {
  const gitVersion = moduleVersion('k8s.io/kubernetes');
  const [gitMajor, gitMinor] = gitVersion.slice(1).split('.');
  return Object.entries({ gitVersion, gitMajor, gitMinor }).map(
    ([name, value]) => `-X k8s.io/component-base/version.${name}=${value}`,
  );
}

/** Builds the programs of tools/go.mod into the user's cache, unless they are there. */
export async function ensureTools(): Promise<void> {
  await cachedDirectory(cacheName, async (directory) => {
    console.error(`Building Kubernetes and its tools into ${toolsDirectory} (once; about 12 minutes on two cores)`);
    const install = (...packages: string[]): Promise<string> =>
      run(['go', 'install', '-tags', 'no_btrfs', '-ldflags', ['-s -w', ...versionFlags()].join(' '), ...packages], {
        cwd: moduleDirectory,
        env: { CGO_ENABLED: '0', GOBIN: directory },
      });
    // Both versions of Helm build a program of the same name.
    await install(HELM_3);
    await rename(join(directory, 'helm'), join(directory, 'helm3'));
    const tools = (await run(['go', 'list', 'tool'], { cwd: moduleDirectory })).trim().split('\n');
    await install(...tools.filter((tool) => tool !== HELM_3));
    await rename(join(directory, 'server'), join(directory, 'etcd'));
  });
}

/** A folder with some of the files in one folder of a Go module. */
function ensureModuleFiles(name: string, module: string, folder: string, wanted: RegExp): Promise<string> {
  return cachedDirectory(name, async (directory) => {
    const { Dir } = JSON.parse(await run(['go', 'mod', 'download', '-json', module], { cwd: moduleDirectory }));
    for (const file of await readdir(join(Dir, folder))) {
      if (wanted.test(file)) await copyFile(join(Dir, folder, file), join(directory, file));
    }
  });
}

/** A folder with the VolumeSnapshot CRDs, which a cluster's administrator installs. */
export function ensureSnapshotDefinitions(): Promise<string> {
  const module = 'github.com/kubernetes-csi/external-snapshotter/client/v8';
  return ensureModuleFiles(`snapshot-crds-${moduleVersion(module)}`, module, 'config/crd', /^snapshot\./);
}

/** A folder with the Prometheus Operator's CRDs for PodMonitors and rules. */
export function ensureMonitoringDefinitions(): Promise<string> {
  const version = 'v0.85.0';
  const module = `github.com/prometheus-operator/prometheus-operator@${version}`;
  return ensureModuleFiles(
    `monitoring-crds-${version}`,
    module,
    'example/prometheus-operator-crd',
    /_(podmonitors|prometheusrules)\./,
  );
}
