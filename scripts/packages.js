import { existsSync } from 'node:fs';

const compiler = { 'g++': '/usr/bin/c++' };
const liburing = { 'liburing-dev': '/usr/include/liburing.h' };
const googleTest = { 'libgtest-dev': '/usr/include/gtest/gtest.h' };
const openssl = { openssl: '/usr/bin/openssl' };

/** Groups of Debian packages. Each package has a path that proves it is installed. */
const PACKAGES = {
  engine: { ...compiler, ...liburing, e2fsprogs: '/sbin/mkfs.ext4' },
  lint: { 'clang-format': '/usr/bin/clang-format', 'clang-tidy': '/usr/bin/clang-tidy', ...googleTest, ...liburing },
  ccache: { ccache: '/usr/bin/ccache' },
  fio: { fio: '/usr/bin/fio' },
  git: { git: '/usr/bin/git' },
  video: { ffmpeg: '/usr/bin/ffprobe' },
  native: { ...compiler, ...googleTest, ...liburing },
  fuzz: { clang: '/usr/bin/clang++', 'libclang-rt-dev': '/usr/share/doc/libclang-rt-dev' },
  mounts: {
    'btrfs-progs': '/sbin/mkfs.btrfs',
    fdisk: '/sbin/sfdisk',
    perl: '/usr/bin/perl',
    sqlite3: '/usr/bin/sqlite3',
    xfsprogs: '/sbin/mkfs.xfs',
  },
  'control-plane': openssl,
  cluster: {
    buildah: '/usr/bin/buildah',
    catatonit: '/usr/bin/catatonit',
    'containernetworking-plugins': '/usr/lib/cni/bridge',
    debootstrap: '/usr/sbin/debootstrap',
    iproute2: '/bin/ip',
    iptables: '/usr/sbin/iptables',
    runc: '/usr/sbin/runc',
    ...openssl,
  },
  guest: { 'qemu-system-x86': '/usr/bin/qemu-system-x86_64', 'xz-utils': '/usr/bin/xz' },
};

export function missingPackages(groups) {
  const wanted = new Map(groups.flatMap((group) => Object.entries(PACKAGES[group])));
  return [...wanted].flatMap(([name, proof]) => (existsSync(proof) ? [] : [name]));
}
