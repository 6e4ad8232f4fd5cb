// Keeps dist/ in step with the TypeScript. A release's package comes compiled; a checkout or an install from git is
// compiled at first use. npm cannot do that for us: with a build, prepack or prepare script in package.json,
// `npm install -g git+URL` leaves a link that leads nowhere (npm 10 and 11).
// Usage: node bin/compile.js
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
const root = fileURLToPath(new URL('..', import.meta.url));
const { compilerOptions, include } = require('../tsconfig.json');

const digest = (text) => createHash('sha256').update(text).digest('hex').slice(0, 16);

function filesIn(folder, ending) {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true }) : [];
  return names.filter((name) => name.endsWith(ending));
}

/** Each output ends with a stamp of what it was made from. npm does not keep the times of files. */
function readModules() {
  const paths = include.flatMap((folder) => filesIn(join(root, folder), '.ts').map((name) => join(folder, name)));
  return paths.map((path) => {
    const source = fs.readFileSync(join(root, path), 'utf8');
    const stamp = `// From source ${digest(JSON.stringify(compilerOptions) + source)}\n`;
    return { path, output: path.replace(/\.ts$/, '.js'), source, stamp };
  });
}

function outdated(modules, dist) {
  return modules.filter(({ output, stamp }) => {
    const file = join(dist, output);
    return !fs.existsSync(file) || !fs.readFileSync(file, 'utf8').endsWith(stamp);
  });
}

function orphans(modules, dist) {
  const outputs = new Set(modules.map(({ output }) => output));
  return filesIn(dist, '.js').filter((name) => !outputs.has(name));
}

/** Each file appears whole, so that commands may start at the same time. */
function compile(modules, dist) {
  for (const { path, output, source, stamp } of outdated(modules, dist)) {
    const { outputText, diagnostics } = require('typescript').transpileModule(source, {
      fileName: path,
      compilerOptions: { ...compilerOptions, module: 'ESNext' },
      reportDiagnostics: true,
    });
    if (diagnostics.length > 0) throw new Error(`${path}: ${diagnostics[0].messageText}`);
    const file = join(dist, output);
    fs.mkdirSync(dirname(file), { recursive: true });
    if (path.startsWith('client/')) {
      const types = require('typescript').transpileDeclaration(source, { fileName: path, compilerOptions });
      if (types.diagnostics.length > 0) throw new Error(`${path}: ${types.diagnostics[0].messageText}`);
      fs.writeFileSync(file.replace(/\.js$/, '.d.ts'), types.outputText);
    }
    fs.writeFileSync(`${file}.${process.pid}`, outputText + stamp);
    fs.renameSync(`${file}.${process.pid}`, file);
  }
  for (const name of orphans(modules, dist)) fs.rmSync(join(dist, name), { force: true });
}

/** Whether this user may write in a folder, or create it. */
function isWritable(folder) {
  if (!fs.existsSync(folder)) return isWritable(dirname(folder));
  try {
    fs.accessSync(folder, fs.constants.W_OK);
    return true;
  } catch (error) {
    if (['EACCES', 'EROFS', 'EPERM'].includes(error.code)) return false;
    throw error;
  }
}

function link(target, path) {
  fs.mkdirSync(dirname(path), { recursive: true });
  const partial = `${path}.${process.pid}`;
  fs.symlinkSync(target, partial);
  fs.renameSync(partial, path);
}

/** For a package that another user installed: a dist/ in the cache, among links to the package's files and libraries. */
function distInCache() {
  const copy = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'steadio', 'compiled', digest(root));
  for (const name of fs.readdirSync(root)) {
    if (!['dist', 'node_modules'].includes(name)) link(join(root, name), join(copy, name));
  }
  for (const name of Object.keys(require('../package.json').dependencies)) {
    const places = require.resolve.paths(name).map((folder) => join(folder, name));
    link(places.find(fs.existsSync), join(copy, 'node_modules', name));
  }
  return join(copy, 'dist');
}

/** The path of the command's compiled entry point, which is never older than the sources. */
export function compiledMain() {
  const modules = readModules();
  let dist = join(root, 'dist');
  if (outdated(modules, dist).length > 0 || orphans(modules, dist).length > 0) {
    if (!isWritable(dist)) dist = distInCache();
    compile(modules, dist);
  }
  return join(dist, 'cli/main.js');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) compile(readModules(), join(root, 'dist'));
