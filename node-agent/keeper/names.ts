/** The names under which the keeper holds descriptors. They are part of its protocol. */
import { fileStem } from '../state/files.ts';

export interface Lessee {
  key: number;
  disk: string;
  name: string;
}

export function arenaName(disk: string): string {
  return `arena/${fileStem(disk)}`;
}

export function connectionName(key: number): string {
  return `fuse/${key}`;
}

export function tokenName(key: number): string {
  return `ublk/${key}`;
}

/** It says enough to serve the volume if its record is lost. */
export function leaseName({ key, disk, name }: Lessee): string {
  return `image/${key}/${fileStem(disk)}/${name}`;
}

export function lesseeOf(leaseName: string): Lessee | undefined {
  const [kind, key, disk, name] = leaseName.split('/');
  return kind === 'image' && disk && name ? { key: Number(key), disk, name } : undefined;
}
