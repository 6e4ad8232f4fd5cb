/** The names under which the keeper holds descriptors. They are part of its protocol. */
import { fileStem } from '../state/files.ts';

export interface Lessee {
  key: number;
  disk: string;
  name: string;
  array?: string;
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

/** It says enough to serve the volume if its record is lost. An array has one for each disk that it is on. */
export function leaseName({ key, disk, name, array }: Lessee, leasedDisk = disk): string {
  return `image/${key}/${fileStem(disk)}/${name}${array ? `/${array}/${fileStem(leasedDisk)}` : ''}`;
}

/** Its stem. */
export function leasedDiskOf(leaseName: string): string {
  const [, , disk, , , leased = disk] = leaseName.split('/');
  return leased!;
}

export function lesseeOf(leaseName: string): Lessee | undefined {
  const [kind, key, disk, name, array] = leaseName.split('/');
  return kind === 'image' && disk && name ? { key: Number(key), disk, name, ...(array && { array }) } : undefined;
}
