import assert from 'node:assert/strict';
import { test } from 'node:test';
import { status } from '@grpc/grpc-js';
import { GiB, MiB, TiB } from '../../crds/units.ts';
import type { CreateVolumeRequest } from '../../lib/csi/messages.ts';
import { isVolumeId, readVolumeRequest } from '../../operator/csi/volume-request.ts';

const ext4 = {
  mount: { fsType: '', mountFlags: [], volumeMountGroup: '' },
  accessMode: { mode: 'SINGLE_NODE_WRITER' },
};

function read(fields: object) {
  const request = { name: 'a', volumeCapabilities: [ext4], parameters: {}, mutableParameters: {}, ...fields };
  const unsent = { capacityRange: null, volumeContentSource: null, accessibilityRequirements: null };
  return readVolumeRequest({ ...unsent, ...request } as CreateVolumeRequest);
}

const range = (requiredBytes: number, limitBytes = 0) => ({ capacityRange: { requiredBytes, limitBytes } });
const capability = (fields: object) => ({ volumeCapabilities: [ext4, { ...ext4, ...fields }] });

const REFUSALS: [string, object, status, RegExp][] = [
  ['no name', { name: '' }, status.INVALID_ARGUMENT, /name is required/],
  ['no capability', { volumeCapabilities: [] }, status.INVALID_ARGUMENT, /volumeCapabilities is required/],
  ['raw block', capability({ mount: undefined, block: {} }), status.INVALID_ARGUMENT, /volumeMode: Filesystem/],
  ['xfs', capability({ mount: { fsType: 'xfs' } }), status.INVALID_ARGUMENT, /"xfs" is not supported/],
  [
    'many nodes',
    capability({ accessMode: { mode: 'MULTI_NODE_READER_ONLY' } }),
    status.INVALID_ARGUMENT,
    /ReadWriteOnce/,
  ],
  ['a clone', { volumeContentSource: {} }, status.INVALID_ARGUMENT, /dataSource/],
  ['a parameter', { parameters: { speed: 'fast' } }, status.INVALID_ARGUMENT, /unknown parameters: speed/],
  ['a negative size', range(-1), status.INVALID_ARGUMENT, /negative/],
  ['a limit below the smallest volume', range(1, MiB), status.OUT_OF_RANGE, /16Mi/],
  ['more than the largest volume', range(65 * TiB), status.OUT_OF_RANGE, /64Ti/],
];

for (const [name, fields, code, message] of REFUSALS) {
  test(`CreateVolume refuses ${name}`, () => assert.throws(() => read(fields), { code, message }));
}

test('sizes are whole MiB within the range, and 1Gi where there is none', () => {
  const sizes = [{}, range(1), range(20 * MiB + 1), range(0, 20 * MiB + 1)].map((fields) => read(fields).sizeBytes);
  assert.deepEqual(sizes, [GiB, 16 * MiB, 21 * MiB, 20 * MiB]);
});

test('names that no object may have map to distinct ones that it may', () => {
  const names = ['Sanity-A', 'sanity-A', '../up', 'a'.repeat(129)].map((name) => read({ name }).name);
  assert.equal(new Set(names.filter(isVolumeId)).size, 4);
  assert.equal(read({ name: 'Sanity-A' }).name, names[0]);
});
