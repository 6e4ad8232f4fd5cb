/** A made-up disk whose reads of 64Ki take 10 ms at worst and 2 ms on average: 89 fit in a second, Guaranteed. */
import { disks } from '../../crds/disk.ts';
import { admit } from '../../operator/admission/admit.ts';
import { DiskModel } from '../../operator/admission/disk-model.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import { disk, reservation } from './manifests.ts';

export const reads = {
  direction: 'Read',
  requestSize: '64Ki',
  worstCase: '10ms',
  binWidth: '1ms',
  counts: [6, 2, 1, 0, 0, 1],
};

export const simpleProfile = { queueDepth: 1, chunkSize: '64Ki', serviceTimes: [reads] };

export function modelOf(profile: object = {}, spec: object = {}, status?: object) {
  const whole = disk('/d', { profile: { ...simpleProfile, ...profile }, ...spec });
  return DiskModel.of(disks.schema.parse({ ...whole, status }))!;
}

/** Statistical if the terms have a quality. `more` is the rest of the reservation's spec. */
export function want(name: string, read: object, terms: object = {}, more: object = {}) {
  const type = 'quality' in terms ? 'Statistical' : 'Guaranteed';
  const whole = { type, period: '1s', requestSize: '64Ki', ...terms };
  return requestedGrant(reservation(name, { read, ...more }) as any, whole as any, name);
}

export function admitAll(model: DiskModel, wanted: any[], now = 0) {
  let grants: any[] = [];
  const refusals: any[] = [];
  for (const each of wanted) {
    const verdict = admit(model, grants, each, now);
    if (verdict.admitted) grants = verdict.grants;
    else refusals.push(verdict);
  }
  return { grants, refusals };
}
