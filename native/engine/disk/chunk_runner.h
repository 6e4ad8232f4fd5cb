#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "../../system/mapping.h"
#include "disk_io.h"
#include "disk_request.h"
#include "write_alignment.h"

namespace steadio {

// Carries chunks out on the disk, in as many commands as that takes: it goes on after a short transfer, tries again
// while the kernel is short of memory or threads, and writes zeros where the file system cannot zero a range.
//
// Where an image takes only whole blocks, a part of one is patched: the block is read, changed and written. No other
// chunk changes that block meanwhile. The rest of it is written as it was, so a kill at any step harms nothing.
//
// Data that stays in the kernel is moved where it is if it is registered, and otherwise copied a chunk at a time.
class ChunkRunner {
 public:
  static constexpr Nanos kRetryDelay = kMillisecond;

  explicit ChunkRunner(std::unique_ptr<DiskIo> io) : io_(std::move(io)) {
    refused_.reserve(kMaxQueueDepth);
    changing_.reserve(kMaxQueueDepth);
  }

  DiskIo& io() { return *io_; }
  // The chunk's request is a DiskRequest, unless it is the scheduler's own. `blockBytes` is the size of the image's
  // blocks if the chunk must be widened to whole ones, and otherwise 0.
  void start(const Chunk& chunk, int image, uint32_t blockBytes = 0);
  // Hands the kernel what has been started. Returns when to call it again, if only for what the kernel has refused.
  Nanos submit(Nanos now);

  // Calls done(slot, error) for each chunk that has ended.
  template <typename Done>
  void reap(Done done) {
    std::array<DiskIo::Completion, kMaxQueueDepth> completions;
    const size_t count = io_->reap(completions);
    for (const auto& [slot, result] : std::span(completions).first(count)) {
      const std::optional<int> error = advance(slots_[slot], result);
      if (!error) continue;
      end(slots_[slot]);
      done(slot, *error);
    }
  }

 private:
  enum class Step : uint8_t { kWaiting, kPlain, kReadingBlock, kWritingBlock };

  struct Slot {
    Chunk rest;
    int image;
    bool writesZeros;
    // The request's data in the kernel goes through the slot's own buffer.
    bool copies;
    // Takes the place of the result of the command in flight.
    int copyError;
    Step step;
    // Not 0: the chunk begins or ends within a block of this size, which is patched.
    uint32_t blockBytes;
    // The range of the image that it changes, with the whole of those blocks.
    uint64_t begin, end;
    std::array<iovec, kMaxBuffers> buffers;
  };

  // Where what is left of the chunk begins in the image.
  static uint64_t positionOf(const Slot& slot) { return slot.rest.request->offset + slot.rest.offset; }
  // How much of the chunk its present step deals with.
  static uint64_t stepBytes(const Slot& slot);
  // Fills in the slot's buffers with the next `bytes` of the request's memory. Returns their number.
  static size_t findBuffers(Slot& slot, uint64_t bytes);
  bool mustWait(const Slot& slot) const;
  void beginStep(Slot& slot);
  void issue(Slot& slot);
  iovec blockOf(const Slot& slot);
  // These two return 0 or an errno.
  int patch(Slot& slot);
  // Copies the next part of a request's data in the kernel: from `memory` for a read, and to it for a write.
  static int copy(const Slot& slot, iovec memory);
  iovec copyBufferOf(const Slot& slot, uint64_t bytes);
  // Null if the chunk has no data in the kernel.
  static const KernelData* kernelDataOf(const Slot& slot);
  void end(Slot& slot);
  // The chunk's errno or 0 once it has ended.
  std::optional<int> advance(Slot& slot, int64_t result);

  std::unique_ptr<DiskIo> io_;
  std::array<Slot, kMaxQueueDepth> slots_{};
  std::vector<Slot*> refused_;
  // The chunks that write or zero, oldest first.
  std::vector<Slot*> changing_;
  // Those of them that are patched. With none, no chunk waits for another.
  size_t patching_ = 0;
  Nanos retryTime_ = kNever;
  Mapping zeros_{256 << 10};
  Mapping unwanted_{4096};
  // A block for each slot. Few disks need them.
  Mapping blocks_{size_t{kMaxQueueDepth} * WriteAlignment::kLargestBlockBytes, Mapping::OnFirstUse{}};
  Mapping copyBuffers_{size_t{kMaxQueueDepth} * kMaxTransferBytes, Mapping::OnFirstUse{}};
};

}  // namespace steadio
