import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PROTO_FILES, PROTO_OPTIONS } from '../../lib/csi/protos.ts';
import { packageFile } from '../../lib/package.ts';

/** Each file's path and text. A message has two types: NAME as it is received, and NAMEInit as it may be sent. */
export function csiTypes(): [string, string][] {
  const folder = mkdtempSync(join(tmpdir(), 'steadio-csi-types-'));
  const options = {
    longs: PROTO_OPTIONS.longs.name,
    enums: PROTO_OPTIONS.enums.name,
    defaults: PROTO_OPTIONS.defaults,
    inputTemplate: '%sInit',
    outputTemplate: '%s',
    importFileExtension: '.ts',
    outDir: folder,
  };
  const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
  try {
    execFileSync('node_modules/.bin/proto-loader-gen-types', [...flags, ...PROTO_FILES], { cwd: packageFile('') });
    return readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
