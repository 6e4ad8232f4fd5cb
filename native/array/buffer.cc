#include "buffer.h"

#include <array>
#include <bit>
#include <mutex>
#include <new>
#include <vector>

#include "../system/inheriting_mutex.h"

namespace steadio {
namespace {

constexpr size_t kPageBytes = 4096;
// The allocator would hand large buffers back to the kernel, and each request would fault its pages in again.
constexpr size_t kMostSpareBytes = 16 << 20;

class Spares {
 public:
  std::byte* take(size_t bytes) {
    if (const std::lock_guard lock(mutex_); !listOf(bytes).empty()) {
      std::byte* const memory = listOf(bytes).back();
      listOf(bytes).pop_back();
      bytes_ -= bytes;
      return memory;
    }
    return new (std::align_val_t{kPageBytes}) std::byte[bytes];
  }

  void giveBack(std::byte* memory, size_t bytes) {
    if (const std::lock_guard lock(mutex_); bytes_ + bytes <= kMostSpareBytes) {
      bytes_ += bytes;
      return listOf(bytes).push_back(memory);
    }
    operator delete[](memory, std::align_val_t{kPageBytes});
  }

 private:
  std::vector<std::byte*>& listOf(size_t bytes) { return lists_[static_cast<size_t>(std::countr_zero(bytes))]; }

  InheritingMutex mutex_;
  std::array<std::vector<std::byte*>, 64> lists_;
  size_t bytes_ = 0;
};

}  // namespace

Buffer makeBuffer(size_t bytes) {
  // Never destroyed: engines run until the process ends.
  static auto* const spares = new Spares();
  const size_t rounded = std::bit_ceil(std::max(bytes, kPageBytes));
  return {spares->take(rounded), [rounded](std::byte* memory) { spares->giveBack(memory, rounded); }};
}

}  // namespace steadio
