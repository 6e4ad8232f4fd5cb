#pragma once

#include <sys/mman.h>

#include <cstddef>

#include "descriptor.h"

namespace steadio {

// Page-aligned memory.
class Mapping {
 public:
  // Of the file, shared; or anonymous, zeroed and present.
  explicit Mapping(size_t bytes, int fd = -1) : bytes_(bytes) {
    const int sharing = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE : MAP_SHARED;
    void* address = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, sharing, fd, 0);
    if (address == MAP_FAILED) throwErrno("map IO buffers");
    data_ = static_cast<std::byte*>(address);
    madvise(address, bytes, MADV_DONTFORK);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() { munmap(data_, bytes_); }

  // Makes a part present and writable, and keeps it out of swap where the limits allow.
  void pin(size_t offset, size_t bytes) const {
    mlock(data_ + offset, bytes);
    for (size_t page = 0; page < bytes; page += 4096) {
      volatile std::byte* byte = data_ + offset + page;
      *byte = std::byte{*byte};
    }
  }

  std::byte* data() const { return data_; }
  size_t size() const { return bytes_; }

 private:
  std::byte* data_;
  size_t bytes_;
};

}  // namespace steadio
