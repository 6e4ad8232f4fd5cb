import assert from 'node:assert/strict';
import { test } from 'node:test';
import { status } from '@grpc/grpc-js';
import { GiB, MiB, TiB } from '../../crds/units.ts';
import type { CreateVolumeRequest } from '../../lib/csi/generated/csi/v1/CreateVolumeRequest.ts';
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
const rates = (fields: object) => ({ mutableParameters: { className: 'video', ...fields } });

const REFUSALS: [string, object, status, RegExp][] = [
  ['no name', { name: '' }, status.INVALID_ARGUMENT, /name is required/],
  ['no capability', { volumeCapabilities: [] }, status.INVALID_ARGUMENT, /volumeCapabilities is required/],
  [
    'btrfs',
    capability({ mount: { fsType: 'btrfs' } }),
    status.INVALID_ARGUMENT,
    /"btrfs" is not supported; use ext4 or xfs/,
  ],
  [
    'many nodes',
    capability({ accessMode: { mode: 'MULTI_NODE_MULTI_WRITER' } }),
    status.INVALID_ARGUMENT,
    /ReadWriteOnce/,
  ],
  [
    'ReadOnlyMany with nothing to read',
    capability({ accessMode: { mode: 'MULTI_NODE_READER_ONLY' } }),
    status.INVALID_ARGUMENT,
    /dataSource/,
  ],
  [
    'an option of the other mkfs',
    { parameters: { mkfsOptions: '-i maxpct=5' } },
    status.INVALID_ARGUMENT,
    /^mkfsOptions: /,
  ],
  [
    'mkfsOptions that could change',
    { mutableParameters: { mkfsOptions: '-m 1' } },
    status.INVALID_ARGUMENT,
    /only a StorageClass/,
  ],
  [
    'a rate for each GiB in MB',
    rates({ readBandwidthPerGiB: '1MB' }),
    status.INVALID_ARGUMENT,
    /^readBandwidthPerGiB: /,
  ],
  ['an empty source', { volumeContentSource: {} }, status.INVALID_ARGUMENT, /neither a snapshot nor a volume/],
  ['a parameter', { parameters: { speed: 'fast' } }, status.INVALID_ARGUMENT, /unknown parameters: speed/],
  ['a rate with no class', { parameters: { readIops: '5' } }, status.INVALID_ARGUMENT, /className is required/],
  [
    'a rate in MB/s',
    rates({ writeBandwidth: '50MB/s' }),
    status.INVALID_ARGUMENT,
    /^writeBandwidth: .* written like 20Mi/,
  ],
  ['a rate in thousandths', rates({ readLimit: '50m' }), status.INVALID_ARGUMENT, /^readLimit: .* written like 20Mi/],
  [
    'syncs in words',
    rates({ writeIops: '5', writeSyncs: 'all' }),
    status.INVALID_ARGUMENT,
    /^writeSyncs: must be a number/,
  ],
  ['nothing in flight', rates({ readIops: '5', readConcurrency: '0' }), status.INVALID_ARGUMENT, /^readConcurrency: /],
  ['iops with a unit', rates({ readIops: '5k' }), status.INVALID_ARGUMENT, /^readIops: must be a whole number/],
  [
    'a limit below the floor',
    rates({ readBandwidth: '2Mi', readLimit: '1Mi' }),
    status.INVALID_ARGUMENT,
    /^read: limit/,
  ],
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

test('an xfs volume is as large as mkfs.xfs needs, and a raw one as asked', () => {
  const [xfs, raw] = [{ mount: { fsType: 'xfs' } }, { mount: undefined, block: {} }];
  const sizes = [xfs, raw].map((fields) => read({ ...capability(fields), ...range(20 * MiB) }).sizeBytes);
  assert.deepEqual(sizes, [300 * MiB, 20 * MiB]);
});
