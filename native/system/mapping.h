#pragma once

#include <sys/mman.h>

#include <cstddef>

#include "descriptor.h"

namespace steadio {

// Page-aligned memory that is present from the start, so that using it never has to wait for reclaim.
class Mapping {
 public:
  // Of the file, shared; or anonymous and zeroed.
  explicit Mapping(size_t bytes, int fd = -1) : bytes_(bytes) {
    const int sharing = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
    void* address = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, sharing | MAP_POPULATE, fd, 0);
    if (address == MAP_FAILED) throwErrno("map IO buffers");
    data_ = static_cast<std::byte*>(address);
    madvise(address, bytes, MADV_DONTFORK);
    // Keeps it out of swap where the limits allow.
    mlock(address, bytes);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() { munmap(data_, bytes_); }

  std::byte* data() const { return data_; }
  size_t size() const { return bytes_; }

 private:
  std::byte* data_;
  size_t bytes_;
};

}  // namespace steadio
