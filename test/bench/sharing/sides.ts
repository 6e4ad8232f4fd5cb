/** The same claims as plain directories, through plain loop devices, and through Steadio. */
import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../cluster/commands.ts';
import type { Sandbox } from '../../mounts/support/sandbox.ts';

export type DirectoryOf = (claim: string) => string;

/** Does the work with the claims in place. Only Steadio knows what to do with `reservations`. */
export type Side = <T>(work: (directoryOf: DirectoryOf) => Promise<T>, reservations?: object[]) => Promise<T>;

export function plainSide(box: Sandbox, claims: string[]): Side {
  const directoryOf = (claim: string) => join(box.diskDirectory, 'plain', claim);
  for (const claim of claims) mkdirSync(directoryOf(claim), { recursive: true });
  return (work) => work(directoryOf);
}

/** On the volumes' own images, and so on the very same blocks. */
export function loopSide(box: Sandbox, claims: string[]): Side {
  const directoryOf = (claim: string) => join(box.path, 'loop', claim);
  return async (work) => {
    for (const claim of claims) {
      mkdirSync(directoryOf(claim), { recursive: true });
      // Made by mount, so that it goes with the mount.
      await run(['mount', '-o', 'loop,noatime', box.image(claim), directoryOf(claim)]);
      await run(['losetup', '--direct-io=on', (await run(['findmnt', '-no', 'SOURCE', directoryOf(claim)])).trim()]);
    }
    const result = await work(directoryOf);
    await run(['umount', ...claims.map(directoryOf)]);
    return result;
  };
}

/** Steadio runs only meanwhile: it would take the other sides' runs for foreign IO. */
export function steadioSide(box: Sandbox, manifests: object[]): Side {
  return async (work, reservations = []) => {
    await box.start([...manifests, ...reservations]);
    assert.doesNotMatch(box.server.output.stderr, /refused/);
    const result = await work((claim) => box.volume(claim));
    await box.stop();
    return result;
  };
}
