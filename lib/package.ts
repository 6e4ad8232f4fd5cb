import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** A file that the build does not copy. From dist/, the package's root is one level further up. */
export function packageFile(path: string): string {
  const root = existsSync(new URL('../package.json', import.meta.url)) ? '../' : '../../';
  return fileURLToPath(new URL(root + path, import.meta.url));
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string }).version;
}
