#pragma once

#include <linux/mempolicy.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <cstddef>
#include <cstdint>

#include "descriptor.h"

namespace steadio {

// Memory that begins on a huge page's boundary.
class Mapping {
 public:
  static constexpr size_t kHugePageBytes = 2 << 20;

  struct OnFirstUse {};

  // Of the file, shared; or anonymous, zeroed and present.
  explicit Mapping(size_t bytes, int fd = -1)
      : Mapping(bytes, fd, fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE : MAP_SHARED) {}
  // Anonymous and zeroed. It takes memory one small page at a time.
  Mapping(size_t bytes, OnFirstUse) : Mapping(bytes, -1, MAP_PRIVATE | MAP_ANONYMOUS) {
    madvise(data_, bytes, MADV_NOHUGEPAGE);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() { munmap(room_, roomBytes_); }

  // Makes a part present and writable, and keeps it out of swap where the limits allow.
  void pin(size_t offset, size_t bytes) const {
    mlock(data_ + offset, bytes);
    touch(offset, bytes);
    // Huge pages stay. But the kernel would unmap small ones in the background, to merge them.
    madvise(data_ + offset, bytes, MADV_NOHUGEPAGE);
  }

  // Undoes pin() for a part of a file, and frees its memory. It then reads as zeros.
  void discard(size_t offset, size_t bytes) const {
    munlock(data_ + offset, bytes);
    madvise(data_ + offset, bytes, MADV_REMOVE);
    madvise(data_ + offset, bytes, MADV_HUGEPAGE);
  }

  // NUMA balancing unmaps even locked pages to see who uses them, unless they have a policy of their own. This one
  // places them as the default does. A kernel without NUMA, or a seccomp filter, refuses it.
  void stayOnNode() const { syscall(SYS_mbind, data_, bytes_, MPOL_LOCAL, nullptr, 0, 0); }

  // For the first `bytes`, before they are pinned. A command then reaches the disk in a few segments, and not in one
  // for each page. Where no huge page is free, it waits for the kernel to make some; before Linux 6.1 it does not.
  void useHugePages(size_t bytes) const {
    constexpr int kCollapse = 25;
    touch(0, bytes);
    madvise(data_, bytes, kCollapse);
  }

  std::byte* data() const { return data_; }
  size_t size() const { return bytes_; }

 private:
  Mapping(size_t bytes, int fd, int sharing)
      : roomBytes_(bytes + kHugePageBytes),
        room_(mmap(nullptr, roomBytes_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
        bytes_(bytes) {
    if (room_ == MAP_FAILED) throwErrno("map IO buffers");
    data_ = static_cast<std::byte*>(room_) + -reinterpret_cast<uintptr_t>(room_) % kHugePageBytes;
    if (mmap(data_, bytes, PROT_READ | PROT_WRITE, sharing | MAP_FIXED, fd, 0) == MAP_FAILED) {
      const int error = errno;
      munmap(room_, roomBytes_);
      throwErrno("map IO buffers", error);
    }
    madvise(data_, bytes, MADV_DONTFORK);
  }

  void touch(size_t offset, size_t bytes) const {
    for (size_t page = 0; page < bytes; page += 4096) {
      volatile std::byte* byte = data_ + offset + page;
      *byte = std::byte{*byte};
    }
  }

  size_t roomBytes_;
  void* room_;
  std::byte* data_;
  size_t bytes_;
};

}  // namespace steadio
