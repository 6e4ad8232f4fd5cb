#pragma once

#include <atomic>

#include "../store/format.h"

namespace steadio::streams {

// Memory that a client shares with the engine. The client can change any of it at any moment, so each word is read
// once and then checked. docs/stream-protocol.md has the layout.
class Ring {
 public:
  // In units of 8 bytes from its start.
  enum Word : size_t {
    // The client's.
    kProgress = 0,
    kTime = 1,
    kMarkCount = 2,
    kWantsWake = 3,
    // The engine's.
    kDone = 8,
    kKickAt = 9,
    kHasFloor = 10,
    // A recorder's marks, and a player's descriptors.
    kMarks = 256,
    kDescriptors = 512,
  };
  static constexpr size_t kMarkPlaces = 128;
  static constexpr uint64_t kHeaderBytes = kPageBytes;
  static constexpr uint64_t kLargestBytes = uint64_t{4} << 30;

  // It is aligned to a page, and larger than the header.
  explicit Ring(std::span<std::byte> memory) : memory_(memory) {}
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  virtual ~Ring() = default;

  std::span<std::byte> memory() const { return memory_; }
  std::atomic_ref<uint64_t> operator[](size_t word) const {
    return std::atomic_ref(reinterpret_cast<uint64_t*>(memory_.data())[word]);
  }

 private:
  std::span<std::byte> memory_;
};

}  // namespace steadio::streams
