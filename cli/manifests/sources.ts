/** Reads what `-f` names, as kubectl does: files, the manifests directly in a folder, or standard input. */
import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { MiB, formatBytes } from '../../crds/units.ts';
import { hasCode, messageOf } from '../../lib/errors.ts';
import { InputError } from '../input-error.ts';

const MAX_FILE_BYTES = 8 * MiB;

export interface Source {
  name: string;
  text: string;
}

async function readSource(name: string, stream: Readable, mostBytes = MAX_FILE_BYTES): Promise<Source> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const part of stream as AsyncIterable<Buffer>) {
    size += part.length;
    if (size > mostBytes) throw new InputError(`${name}: larger than ${formatBytes(mostBytes)}; split it`);
    parts.push(part);
  }
  // UTF-8, unless a byte-order mark says UTF-16, as PowerShell writes it.
  return { name, text: legacyHookDecode(Buffer.concat(parts)).replace(/\r\n?/g, '\n') };
}

async function filesAt(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const names = (await readdir(path, { withFileTypes: true }))
    .filter((entry) => !entry.isDirectory() && /\.(ya?ml|json)$/i.test(entry.name))
    .map((entry) => entry.name);
  if (names.length === 0) throw new InputError(`${path}: the folder has no .yaml, .yml or .json file`);
  return names.sort().map((name) => join(path, name));
}

function asInputError(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  return new InputError(`${path}: ${hasCode(error, 'ENOENT') ? 'no such file or folder' : messageOf(error)}`);
}

export function readTextFile(path: string, mostBytes: number): Promise<Source> {
  if (path === '-') return readSource('standard input', process.stdin, mostBytes);
  return readSource(path, createReadStream(path), mostBytes).catch((error) =>
    Promise.reject(asInputError(path, error)),
  );
}

export async function readSources(paths: string[]): Promise<Source[]> {
  const sources: Source[] = [];
  for (const path of paths) {
    try {
      if (path === '-') sources.push(await readSource('standard input', process.stdin));
      else for (const file of await filesAt(path)) sources.push(await readSource(file, createReadStream(file)));
    } catch (error) {
      throw asInputError(path, error);
    }
  }
  return sources;
}
