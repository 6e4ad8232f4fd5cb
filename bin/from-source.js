// Runs the TypeScript through a bundle that is kept until a source changes. Translating it at every start would
// double the pause in IO when `steadio run` is restarted.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, chmodSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const SOURCE_FOLDERS = ['cli', 'crds', 'lib', 'node-agent', 'operator'];
/** A process that is running may still load parts of an older bundle. */
const KEEP_OLD_MS = 24 * 3600 * 1000;

const root = fileURLToPath(new URL('..', import.meta.url));
// Inside the package, so that its dependencies resolve; each bundle lies as deep as dist/lib does.
const bundles = join(root, '.bundles');

function sourceStamp() {
  const hash = createHash('sha256');
  for (const folder of SOURCE_FOLDERS) {
    for (const file of readdirSync(join(root, folder), { recursive: true }).sort()) {
      const { size, ctimeMs } = statSync(join(root, folder, file));
      hash.update(`${folder}/${file} ${size} ${ctimeMs}\n`);
    }
  }
  return hash.digest('hex').slice(0, 16);
}

async function makeBundle(folder) {
  mkdirSync(bundles, { recursive: true });
  for (const old of readdirSync(bundles).map((name) => join(bundles, name))) {
    if (Date.now() - statSync(old).mtimeMs > KEEP_OLD_MS) rmSync(old, { recursive: true, force: true });
  }
  const outdir = mkdtempSync(join(bundles, 'partial-'));
  try {
    const { build, stop } = await import('esbuild');
    const options = { bundle: true, splitting: true, format: 'esm', packages: 'external', target: 'node20' };
    const entryPoints = {
      main: join(root, 'cli/main.ts'),
      'admitter-worker': join(root, 'operator/schedules/admitter-worker.ts'),
    };
    await build({ ...options, entryPoints, outdir, platform: 'node', logLevel: 'silent' });
    await stop();
    chmodSync(outdir, 0o755);
    renameSync(outdir, folder);
  } finally {
    rmSync(outdir, { recursive: true, force: true });
  }
}

export async function runFromSource() {
  const folder = join(bundles, sourceStamp());
  // It fails where the package is not writable, or where another process was quicker.
  if (!existsSync(folder)) await makeBundle(folder).catch(() => {});
  if (existsSync(folder)) return import(pathToFileURL(join(folder, 'main.js')).href);
  (await import('tsx/esm/api')).register({ tsconfig: false });
  return import('../cli/main.ts');
}
