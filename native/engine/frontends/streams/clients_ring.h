#pragma once

#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "../../../streams/server/protocol.h"
#include "../../../system/descriptor.h"

namespace steadio {

// Maps a client's ring. It is a memfd of the client's, so its pod pays for the memory, and it outlives any engine.
// Throws a Refusal. It may wait, so it is not for the engine's thread.
inline std::span<std::byte> mapClientsRing(const Descriptor& file) {
  using streams::Ring;
  struct statfs system {};
  struct stat status {};
  // Touching a page that has been cut off, or a huge page that cannot be had, would end the agent with SIGBUS.
  const int seals = fcntl(file.get(), F_GET_SEALS);
  const bool isSafe = seals >= 0 && (seals & F_SEAL_SHRINK) != 0 && fstatfs(file.get(), &system) == 0 &&
                      system.f_type == TMPFS_MAGIC && fstat(file.get(), &status) == 0;
  const auto bytes = static_cast<uint64_t>(status.st_size);
  if (!isSafe || bytes % streams::kPageBytes != 0 || bytes <= Ring::kHeaderBytes || bytes > Ring::kLargestBytes ||
      static_cast<uint64_t>(status.st_blocks) * 512 < bytes) {
    throw streams::Refusal{"invalid", "a ring is a memfd of whole pages, all allocated, and sealed against shrinking"};
  }
  void* const memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file.get(), 0);
  if (memory == MAP_FAILED) throw streams::Refusal{"invalid", "the ring cannot be mapped for writing"};
  madvise(memory, bytes, MADV_DONTFORK);
  // Where the limits allow, so that the engine never waits for swap.
  mlock(memory, bytes);
  return {static_cast<std::byte*>(memory), bytes};
}

}  // namespace steadio
