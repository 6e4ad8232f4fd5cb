/** The two fio jobs of the headline test. */
import type { User } from './user.ts';

export async function fio(user: User, pod: string, options: string): Promise<any> {
  const output = await user.exec(pod, 'fio', '--name=job', '--direct=1', '--output-format=json', ...options.split(' '));
  return JSON.parse(output.slice(output.indexOf('{'))).jobs[0];
}

/** Reads of blocks that were never written would not reach the disk. */
export function layOut(user: User, pod: string, file: string): Promise<any> {
  return fio(user, pod, `--filename=${file} --size=256m --rw=write --bs=1m --end_fsync=1`);
}

export async function read(user: User, pod: string, file: string, bytesPerSecond: number, seconds: number) {
  const job = `--filename=${file} --rw=randread --bs=64k --rate=${bytesPerSecond} --time_based --runtime=${seconds}`;
  return (await fio(user, pod, job)).read;
}

export async function flood(user: User, pod: string, file: string, seconds: number) {
  const job = `--filename=${file} --rw=write --bs=1m --ioengine=libaio --iodepth=64 --time_based --runtime=${seconds}`;
  return (await fio(user, pod, job)).write;
}
