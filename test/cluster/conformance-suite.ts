/** Kubernetes' own storage tests for external drivers, and stand-ins for the images of their pods. */
import { cp, mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cachedDirectory } from './cache.ts';
import type { Cluster } from './cluster.ts';
import { run } from './commands.ts';
import { DEBIAN_IMAGE, PAUSE_IMAGE } from './stand-in-images.ts';
import { moduleDirectory, moduleVersion } from './tools.ts';

const KUBERNETES = 'k8s.io/kubernetes';

/** A folder with the programs `e2e.test`, `ginkgo` and `agnhost`. */
export function ensureConformanceSuite(): Promise<string> {
  return cachedDirectory(`conformance-${moduleVersion(KUBERNETES)}`, async (directory) => {
    console.error("Building Kubernetes' test suite (once; about 6 minutes on two cores)");
    // In a copy, so that the modules which only this needs are not fetched for every other test.
    const cwd = join(directory, 'module');
    await cp(moduleDirectory, cwd, { recursive: true });
    const go = (...args: string[]) =>
      run(['go', ...args], { cwd, env: { CGO_ENABLED: '0', GOFLAGS: '-mod=mod -tags=no_btrfs' } });
    await go('test', '-c', '-vet=off', '-ldflags=-s -w', '-o', '../e2e.test', `${KUBERNETES}/test/e2e`);
    await go(
      'build',
      '-ldflags=-s -w',
      '-o',
      '..',
      `${KUBERNETES}/test/images/agnhost`,
      'github.com/onsi/ginkgo/v2/ginkgo',
    );
    await rm(cwd, { recursive: true });
  });
}

export async function provideConformanceImages(cluster: Cluster, suite: string): Promise<void> {
  const context = join(cluster.logDirectory, 'conformance-images');
  await mkdir(context);
  await cp(join(suite, 'agnhost'), join(context, 'agnhost'));
  // Debian has the tools that the real ones have beside their own programs.
  const agnhost = `FROM ${DEBIAN_IMAGE}\nCOPY agnhost /\nRUN ln -s agnhost /mounttest\nENTRYPOINT ["/agnhost"]\nCMD ["pause"]`;
  const dockerfiles = {
    'e2e-test-images/agnhost': agnhost,
    'e2e-test-images/busybox': 'FROM docker.io/library/busybox:1.37',
    'e2e-test-images/glibc-dns-testing': `FROM ${DEBIAN_IMAGE}`,
    'e2e-test-images/nginx': `FROM ${DEBIAN_IMAGE}\nCMD ["sleep", "infinity"]`,
    pause: `FROM ${PAUSE_IMAGE}`,
  };
  const images = (await run([join(suite, 'e2e.test'), '--list-images'])).split('\n');
  for (const [name, dockerfile] of Object.entries(dockerfiles)) {
    await writeFile(join(context, 'Dockerfile'), dockerfile);
    for (const image of images.filter((each) => each.startsWith(`registry.k8s.io/${name}:`)))
      await cluster.buildImage(image, context);
  }
}
