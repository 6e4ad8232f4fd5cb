import assert from 'node:assert/strict';
import { test } from 'node:test';
import { GiB } from '../../crds/units.ts';
import { checkMkfsOptions, mkfsArguments } from '../../lib/mkfs-options.ts';

const valuesOf = (args: string[], flag: string) => args.filter((_, index) => args[index - 1] === flag);

test("a class's options join Steadio's own, so that mkfs gets each flag once", () => {
  const ext4 = mkfsArguments('ext4', ' -m5  -E lazy_itable_init=1,stride=16 -O large_dir -O ^metadata_csum');
  assert.deepEqual(valuesOf(ext4, '-m'), ['5']);
  assert.deepEqual(valuesOf(ext4, '-E'), ['nodiscard,lazy_itable_init=1,lazy_journal_init=0,stride=16']);
  assert.match(valuesOf(ext4, '-O').join(' '), /^none,has_journal,\S+,large_dir,\^metadata_csum$/);
  assert.deepEqual(valuesOf(mkfsArguments('xfs', '-K -i maxpct=50,nrext64=1'), '-i'), ['sparse=1,nrext64=1,maxpct=50']);
});

test('a small ext4 gets more inodes, unless the class says how many', () => {
  const ratio = (sizeBytes: number, text = '') => valuesOf(mkfsArguments('ext4', text, sizeBytes), '-i').join();
  assert.deepEqual(
    [ratio(GiB), ratio(8 * GiB), ratio(16 * GiB), ratio(GiB, '-N 100'), ratio(GiB, '-i 2048')],
    ['4096', '8192', '', '', '2048'],
  );
});

test('nothing passes that names a file or a device, takes the journal away, or is no option', () => {
  const refused = {
    ext4: [
      '-d dir',
      '-J device=other',
      '-O ^has_journal',
      '-n',
      'other',
      '-i',
      '-L -n',
      '-b 1024',
      '-E offset=1',
      '-i 1;id',
      '--help',
      '-m 1 2',
    ],
    xfs: ['-l logdev=other', '-d name=other', '-p file', '-c options=file', '-N', '-m crc=0', '-K1'],
  };
  for (const type of ['ext4', 'xfs'] as const)
    for (const text of refused[type])
      assert.throws(() => checkMkfsOptions(type, text), /mkfsOptions: .* is not allowed/, text);
});
