// Compiles the addon and the keeper with the machine's C++ compiler. node-gyp would need Python and a download of Node's headers.
// Plain JavaScript, so that an image can build it before any TypeScript is copied in.
// Usage: node native/build.js FOLDER
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const require = createRequire(import.meta.url);
const here = dirname(fileURLToPath(import.meta.url));
const compiler = process.env.CXX ?? 'c++';

export const LANGUAGE_FLAGS = ['-std=c++20', '-Wall', '-Wextra', '-pthread'];
export const RELEASE_FLAGS = ['-O2', '-fPIC', '-fvisibility=hidden', '-fstack-protector-strong'];

export function sourcesIn(folders, endings = /\.cc$/) {
  return folders.flatMap((folder) =>
    readdirSync(join(here, folder), { recursive: true })
      .filter((name) => endings.test(name))
      .sort()
      .map((name) => join(here, folder, name)),
  );
}

const FOLDERS = [
  'binding',
  'engine',
  'array',
  'streams',
  'fuse',
  'system',
  'scheduler',
  'drive',
  'simulator',
  'profiler',
];

/** The addon's file name. It changes with the sources, so a stale build is never loaded. */
export function addonName({ liburing }) {
  const hash = createHash('sha256');
  for (const file of [...sourcesIn([...FOLDERS, 'keeper'], /\.(cc|h)$/), join(here, 'build.js')])
    hash.update(readFileSync(file));
  return `steadio-${hash.digest('hex').slice(0, 16)}-${process.arch}${liburing ? '' : '-aio'}.node`;
}

export function hasLiburing() {
  return ['/usr/include', '/usr/local/include'].some((folder) => existsSync(join(folder, 'liburing.h')));
}

export function addonFlags({ liburing }) {
  return [
    ...['-isystem', dirname(require.resolve('node-addon-api/napi.h'))],
    ...['-isystem', require('node-api-headers').include_dir],
    ...['-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS'],
    ...(liburing ? ['-DSTEADIO_HAS_LIBURING'] : []),
  ];
}

async function runCompiler(program, args) {
  try {
    await promisify(execFile)(program, args, { maxBuffer: 1 << 26 });
  } catch (error) {
    const problem =
      error.code === 'ENOENT'
        ? `${program} is not installed (on Debian or Ubuntu: apt-get install g++ liburing-dev)`
        : `${program} failed:\n${error.stderr || error.message}`;
    throw new Error(`The engine needs a C++20 compiler, and ${problem}`, { cause: error });
  }
}

/** Compiles and links the sources. The output appears whole or not at all, so builds may run at the same time. */
export async function compile({ sources, output, flags, linkFlags = [], program = compiler }) {
  mkdirSync(dirname(output), { recursive: true });
  const scratch = mkdtempSync(join(dirname(output), 'objects-'));
  try {
    const objects = sources.map((_, index) => join(scratch, `${index}.o`));
    const work = sources.entries();
    const worker = async () => {
      for (const [index, source] of work) {
        await runCompiler(program, [...LANGUAGE_FLAGS, ...flags, '-c', source, '-o', objects[index]]);
      }
    };
    const results = await Promise.allSettled(Array.from({ length: Math.min(8, availableParallelism()) }, worker));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    await runCompiler(program, ['-pthread', ...objects, ...linkFlags, '-o', join(scratch, 'linked')]);
    renameSync(join(scratch, 'linked'), output);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** The keeper comes first, so that whoever finds the addon finds the keeper beside it. */
export async function buildAddon(folder, { liburing = hasLiburing() } = {}) {
  const output = join(folder, addonName({ liburing }));
  await compile({
    sources: [...sourcesIn(['keeper']), ...sourcesIn(['system'], /(fuse_mount|message_socket|ublk_device)\.cc$/)],
    output: output.replace(/\.node$/, '-keeper'),
    flags: [...RELEASE_FLAGS, ...(liburing ? ['-DSTEADIO_HAS_LIBURING'] : [])],
    linkFlags: liburing ? ['-luring'] : [],
  });
  await compile({
    sources: sourcesIn(FOLDERS),
    output,
    flags: [...RELEASE_FLAGS, ...addonFlags({ liburing })],
    linkFlags: ['-shared', ...(liburing ? ['-luring'] : [])],
  });
  return output;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log(await buildAddon(process.argv[2] ?? '.'));
