import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Cluster } from './cluster.ts';
import { requiredVariable } from './external-cluster.ts';

const NAMESPACE = 'steadio-system';
const repository = fileURLToPath(new URL('../..', import.meta.url));
const { version } = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'));

/** Makes the image available to the node, and returns the chart values that select it. */
async function provideImage(cluster: Cluster, tree: string): Promise<object> {
  if (cluster.local) {
    await cluster.buildImage(`docker.io/library/steadio:${version}`, tree);
    return {};
  }
  const image = requiredVariable('STEADIO_TEST_IMAGE', 'the Steadio image, as REPOSITORY:TAG');
  const [, name, tag] = /^(.+?)(?::([^:/]+))?$/.exec(image)!;
  return { image: { repository: name, tag: tag ?? 'latest' } };
}

/** Helm says only that it timed out; this says why. */
async function describePods(cluster: Cluster): Promise<string> {
  const ask = (...args: string[]) => cluster.kubectl(['-n', NAMESPACE, ...args]).catch(String);
  const pods = (await ask('get', 'pods', '-o', 'name')).split('\n').filter((line) => line.startsWith('pod/'));
  const reports = await Promise.all([
    ask('get', 'pods'),
    ask('events', '--types=Warning'),
    ...pods.map((pod) => ask('logs', pod, '--all-containers', '--prefix', '--tail=20')),
  ]);
  return reports.join('\n');
}

/** Builds the Dockerfile and installs or upgrades the chart, with one Disk named `local` unless `values` has others. */
export async function installSteadio(cluster: Cluster, values: object = {}, tree = repository): Promise<void> {
  const defaults = {
    ...(await provideImage(cluster, tree)),
    disks: [{ name: 'local', nodeName: cluster.nodeName, directory: cluster.diskDirectory }],
  };
  const defaultsPath = join(cluster.logDirectory, 'default-values.json');
  await writeFile(defaultsPath, JSON.stringify(defaults));
  const release = ['steadio', join(tree, 'charts/steadio'), '-n', NAMESPACE, '--create-namespace'];
  try {
    await cluster.helm(['upgrade', '--install', ...release, '--wait', '--timeout=3m', '-f', defaultsPath, '-f', '-'], {
      input: JSON.stringify(values),
    });
  } catch (error) {
    throw new Error(`${(error as Error).message}\n${await describePods(cluster)}`, { cause: error });
  }
}

/** Steadio's image must have been built. */
export function buildSfinx(cluster: Cluster): Promise<void> {
  return cluster.buildImage(`docker.io/library/sfinx:${version}`, join(repository, 'examples/sfinx'));
}
