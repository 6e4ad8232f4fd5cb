// The local cluster pulls nothing. These images are made from packages under the names of the real ones, so that
// Dockerfile, chart and examples are tested as users get them.
import { copyFile, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cachedDirectory, cacheKey } from './cache.ts';
import { run } from './commands.ts';
import {
  BUILD_CERTIFICATES,
  buildImage,
  exportImage,
  npmSetting,
  runContained,
  withImageStore,
} from './image-store.ts';
import { moduleVersion, toolPath } from './tools.ts';
import type { Tool } from './tools.ts';

const DEBIAN_RELEASE = 'bookworm';
export const PAUSE_IMAGE = 'localhost/pause:stand-in';
export const WORKLOAD_IMAGE = 'localhost/steadio-workload:test';

export const DEBIAN_IMAGE = `docker.io/library/debian:${DEBIAN_RELEASE}-slim`;
const SIDECARS = {
  'csi-provisioner': 'external-provisioner/v6',
  'csi-resizer': 'external-resizer/v2',
  'csi-snapshotter': 'external-snapshotter/v8',
};

interface StandIn {
  image: string;
  dockerfile: string[];
  /** Puts the files that the Dockerfile copies into its context. */
  prepare?: (context: string) => Promise<unknown>;
  /** Only a base for builds: the node has no use for it. */
  buildOnly?: boolean;
}

const aptInstall = (packages: string) =>
  `RUN apt-get update && apt-get install -y --no-install-recommends ${packages} && rm -rf /var/lib/apt/lists/* /var/cache/apt`;

async function bootstrapDebian(context: string): Promise<void> {
  const targets = await run(['apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian']);
  // Where apt knows no Debian mirror, debootstrap takes its own default.
  const mirror = targets.split('\n').filter(Boolean).slice(0, 1);
  const root = join(context, 'root');
  await runContained(['debootstrap', '--variant=minbase', DEBIAN_RELEASE, root, ...mirror]);
  const unwanted = ['dev', 'var/cache/apt', 'var/lib/apt/lists', 'usr/share/doc', 'usr/share/locale', 'usr/share/man'];
  const exclusions = unwanted.map((path) => `--exclude=./${path}/*`);
  await run(['tar', '-cf', join(context, 'root.tar'), '-C', root, ...exclusions, '.']);
  await rm(root, { recursive: true });
}

async function fetchNode(context: string): Promise<void> {
  for (const [folder, spec] of Object.entries({ node: `node-linux-${process.arch}@24`, npm: 'npm@11' })) {
    const archive = (await run(['npm', 'pack', '--silent', spec], { cwd: context })).trim().split('\n').at(-1)!;
    await mkdir(join(context, folder));
    await run(['tar', '-xf', archive, '-C', folder, '--strip-components=1'], { cwd: context });
  }
}

/** In build order. */
const standIns = (npmRegistry: string): StandIn[] => [
  {
    image: DEBIAN_IMAGE,
    prepare: bootstrapDebian,
    dockerfile: [
      'FROM scratch',
      'ADD root.tar /',
      'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
      'CMD ["bash"]',
    ],
  },
  {
    image: `docker.io/library/node:24-${DEBIAN_RELEASE}-slim`,
    buildOnly: true,
    prepare: fetchNode,
    dockerfile: [
      `FROM ${DEBIAN_IMAGE}`,
      'COPY node/bin /usr/local/bin',
      'COPY npm /usr/local/lib/node_modules/npm',
      'RUN for name in npm npx; do ln -s ../lib/node_modules/npm/bin/$name-cli.js /usr/local/bin/$name; done',
      `ENV NPM_CONFIG_REGISTRY=${npmRegistry} NPM_CONFIG_CAFILE=${BUILD_CERTIFICATES}`,
    ],
  },
  { image: WORKLOAD_IMAGE, dockerfile: [`FROM ${DEBIAN_IMAGE}`, aptInstall('fio sqlite3')] },
  {
    image: 'docker.io/library/busybox:1.37',
    dockerfile: [
      `FROM ${DEBIAN_IMAGE}`,
      aptInstall('busybox-static'),
      'RUN mkdir -p /out/bin && mkdir -m 1777 /out/tmp && cp /bin/busybox /out/bin && chroot /out /bin/busybox --install -s /bin',
      'FROM scratch',
      'COPY --from=0 /out /',
      'CMD ["sh"]',
    ],
  },
  {
    image: PAUSE_IMAGE,
    prepare: (context) => copyFile('/usr/bin/catatonit', join(context, 'pause')),
    dockerfile: ['FROM scratch', 'COPY pause /', 'ENTRYPOINT ["/pause", "-P"]'],
  },
  ...Object.entries(SIDECARS).map(([name, module]) => ({
    image: `registry.k8s.io/sig-storage/${name}:${moduleVersion(`github.com/kubernetes-csi/${module}`)}`,
    prepare: (context: string) => copyFile(toolPath(name as Tool), join(context, name)),
    dockerfile: ['FROM scratch', `COPY ${name} /`, `ENTRYPOINT ["/${name}"]`],
  })),
];

async function buildStandIns(definitions: StandIn[], directory: string): Promise<void> {
  console.error('Making stand-in images (once; a few minutes)');
  for (const [index, { image, dockerfile, prepare, buildOnly }] of definitions.entries()) {
    const context = join(directory, 'context');
    await mkdir(context);
    await prepare?.(context);
    await writeFile(join(context, 'Dockerfile'), dockerfile.join('\n'));
    await buildImage(image, context);
    await rm(context, { recursive: true });
    if (!buildOnly) await exportImage(image, join(directory, `${index}.tar`));
  }
}

/** Puts the stand-ins in the image store, and returns the archives that a node should import. */
export async function ensureStandInImages(): Promise<string[]> {
  const definitions = standIns(await npmSetting('registry'));
  const directory = await cachedDirectory(`stand-ins-${cacheKey(definitions)}`, (partial) =>
    withImageStore(() => buildStandIns(definitions, partial)),
  );
  return (await readdir(directory)).map((name) => join(directory, name));
}
