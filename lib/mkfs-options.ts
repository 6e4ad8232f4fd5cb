/** The arguments of mkfs: Steadio's own, and those that a StorageClass may add. */
export type FileSystem = 'ext4' | 'xfs';

/** The name of the StorageClass parameter, and of the key in a volume's context that takes it to the node. */
export const MKFS_OPTIONS = 'mkfsOptions';
export const EXT4_BLOCK_BYTES = 4096;
const MAX_LENGTH = 1024;

export class MkfsOptionError extends Error {}

/** Features are named in full, so that newer tools make nothing that an older kernel cannot mount. */
export const XFS_FEATURES = '-m crc=1,finobt=1,reflink=1,rmapbt=0,bigtime=1,inobtcount=1 -i sparse=1,nrext64=0';
const OWN: Record<FileSystem, string> = {
  // The inode tables are zeroed now, which costs no data IO, and not by the kernel out of the pod's budget later.
  ext4:
    `-q -F -m 0 -b ${EXT4_BLOCK_BYTES} -E nodiscard,lazy_itable_init=0,lazy_journal_init=0 ` +
    '-O none,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,64bit,flex_bg,sparse_super,large_file,' +
    'huge_file,dir_nlink,extra_isize,metadata_csum',
  // Sectors of 4096 bytes mount on a device with either size.
  xfs: `-q -f -K -s size=4096 ${XFS_FEATURES}`,
};
const SWITCHES = ['-q', '-F', '-f', '-K'];

/**
 * Each option's values, in which N is a number with an optional unit. mkfs runs as root on the node, so nothing that
 * names a file or a device is here. Nor is anything that takes away the journal, by which a volume survives a power cut.
 */
const ALLOWED: Record<FileSystem, Record<string, string[]>> = {
  ext4: {
    '-i': ['N'],
    '-N': ['N'],
    '-I': ['128', '256', '512', '1024'],
    '-T': ['default', 'small', 'news', 'largefile', 'largefile4'],
    '-m': ['N'],
    '-b': [String(EXT4_BLOCK_BYTES)],
    '-L': ['LABEL'],
    '-J': ['size=N'],
    '-E': ['stride=N', 'stripe_width=N', 'stripe-width=N', 'lazy_itable_init=N', 'root_owner=N:N', 'nodiscard'],
    '-O': [
      'large_dir',
      'inline_data',
      'ea_inode',
      'quota',
      'project',
      'casefold',
      'encrypt',
      'verity',
      '^metadata_csum',
    ],
  },
  xfs: {
    '-i': ['maxpct=N', 'size=N', 'sparse=N', 'nrext64=N'],
    '-d': ['agcount=N', 'su=N', 'sw=N', 'sunit=N', 'swidth=N', 'extszinherit=N'],
    '-l': ['size=N', 'su=N'],
    '-n': ['size=N'],
    '-m': ['reflink=N', 'rmapbt=N', 'finobt=N', 'bigtime=N', 'inobtcount=N'],
    '-b': ['size=4096'],
    '-L': ['LABEL'],
    '-K': [],
  },
};

/** By flag, and within a flag's list by key, since mkfs forgets or refuses what is given twice. */
type Options = Map<string, Map<string, string>>;

function parse(text: string, into: Options = new Map()): Options {
  const words = text.split(/\s+/).filter(Boolean).values();
  for (const word of words) {
    const flag = word.slice(0, 2);
    const list = word.slice(2) || (SWITCHES.includes(flag) ? undefined : (words.next().value ?? ''));
    const values = into.get(flag) ?? into.set(flag, new Map()).get(flag)!;
    for (const value of list?.split(',') ?? [])
      values.set(flag === '-O' || flag === '-E' || value.includes('=') ? value.split('=')[0]! : '', value);
  }
  return into;
}

function hasForm(value: string, form: string): boolean {
  if (form === 'LABEL') return /^\w[\w.-]{0,11}$/.test(value);
  return new RegExp(`^${form.replace('^', '\\^').replaceAll('N', '\\d{1,12}[kmgKMG]?')}$`).test(value);
}

/** Fails with what is allowed instead. mkfs itself checks the numbers against the volume's size. */
export function checkMkfsOptions(type: FileSystem | 'streams', text: string): void {
  const refusal = (problem: string): Error => new MkfsOptionError(`${MKFS_OPTIONS}: ${problem}`);
  if (text.length > MAX_LENGTH) throw refusal(`must be at most ${MAX_LENGTH} characters`);
  for (const [flag, values] of parse(text)) {
    if (type === 'streams') throw refusal('a stream volume takes none');
    const forms = ALLOWED[type][flag];
    if (!forms) {
      const given = text.split(/\s+/).find((word) => word.startsWith(flag));
      throw refusal(`${JSON.stringify(given)} is not allowed; ${type} takes ${Object.keys(ALLOWED[type]).join(', ')}`);
    }
    const wrong = [...values.values()].find((value) => !forms.some((form) => hasForm(value, form)));
    if (wrong === undefined) continue;
    throw refusal(`${flag} ${JSON.stringify(wrong)} is not allowed; it takes ${forms.join(', ') || 'no value'}`);
  }
}

/**
 * mke2fs gives 16 KiB to each inode, so that small files would use up a small volume's inodes long before its space.
 * Up to 4Gi a volume gets one for each block, and above that a million or more.
 */
function inodeOption(sizeBytes: number): string {
  const ratio = Math.max(EXT4_BLOCK_BYTES, Math.floor(sizeBytes / 2 ** 20));
  return ratio < 4 * EXT4_BLOCK_BYTES ? `-i ${ratio}` : '';
}

export function mkfsArguments(type: FileSystem, text = '', sizeBytes = Infinity): string[] {
  checkMkfsOptions(type, text);
  const options = parse(text, parse(OWN[type]));
  if (type === 'ext4' && !['-i', '-N', '-T'].some((flag) => options.has(flag))) parse(inodeOption(sizeBytes), options);
  return [...options].flatMap(([flag, values]) => (values.size > 0 ? [flag, [...values.values()].join()] : [flag]));
}
