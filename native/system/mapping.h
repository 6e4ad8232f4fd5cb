#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>

#include "descriptor.h"

namespace steadio {

// Memory that begins on a huge page's boundary.
class Mapping {
 public:
  static constexpr size_t kHugePageBytes = 2 << 20;

  // Of the file, shared; or anonymous, zeroed and present.
  explicit Mapping(size_t bytes, int fd = -1)
      : roomBytes_(bytes + kHugePageBytes),
        room_(mmap(nullptr, roomBytes_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
        bytes_(bytes) {
    if (room_ == MAP_FAILED) throwErrno("map IO buffers");
    data_ = static_cast<std::byte*>(room_) + -reinterpret_cast<uintptr_t>(room_) % kHugePageBytes;
    const int sharing = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE : MAP_SHARED;
    if (mmap(data_, bytes, PROT_READ | PROT_WRITE, sharing | MAP_FIXED, fd, 0) == MAP_FAILED) {
      const int error = errno;
      munmap(room_, roomBytes_);
      throwErrno("map IO buffers", error);
    }
    madvise(data_, bytes, MADV_DONTFORK);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() { munmap(room_, roomBytes_); }

  // Makes a part present and writable, and keeps it out of swap where the limits allow.
  void pin(size_t offset, size_t bytes) const {
    mlock(data_ + offset, bytes);
    for (size_t page = 0; page < bytes; page += 4096) {
      volatile std::byte* byte = data_ + offset + page;
      *byte = std::byte{*byte};
    }
  }

  // For the first `bytes`, which must be present. A command then reaches the disk in a few segments, and not in one
  // for each page. It needs Linux 6.1 and free huge pages, but no setting; without them nothing changes.
  void useHugePages(size_t bytes) const {
    constexpr int kCollapse = 25;
    madvise(data_, bytes / kHugePageBytes * kHugePageBytes, kCollapse);
    // It unmaps the small pages.
    pin(0, bytes);
  }

  std::byte* data() const { return data_; }
  size_t size() const { return bytes_; }

 private:
  size_t roomBytes_;
  void* room_;
  std::byte* data_;
  size_t bytes_;
};

}  // namespace steadio
