/** A measured profile is kept on the disk that it describes. */
import { join } from 'node:path';
import { z } from 'zod';
import { profile } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { VersionedFile } from '../state/files.ts';

const format = new VersionedFile(z.object({ measuredAt: z.string(), profile }), 1);

export function keptProfilePath(directory: string): string {
  return join(directory, 'steadio-profile.json');
}

export async function readKeptProfile(directory: string): Promise<Profile | undefined> {
  return (await format.read(keptProfilePath(directory)))?.profile;
}

/** Readable by all, so that `steadio plan` needs no root. */
export function keepProfile(directory: string, measured: Profile): Promise<void> {
  return format.write(keptProfilePath(directory), { measuredAt: new Date().toISOString(), profile: measured }, 0o644);
}
