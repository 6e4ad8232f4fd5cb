#pragma once

#include <array>
#include <functional>
#include <vector>

#include "../../../fuse/fuse_protocol.h"
#include "../../volume_request.h"
#include "arena_memory.h"

namespace steadio {

// The memory of one disk's FUSE requests, which outlives the process: the keeper holds its descriptor too.
//
// The kernel hands a request out only once (FUSE_NOTIFY_RESEND came with Linux 6.9). So each is read straight into
// this memory and stays marked there until it has been answered, and a successor carries out whatever is marked
// and still awaited by the kernel.
class RequestArena {
 public:
  static constexpr uint32_t kBlockBytes = kMaxTransferBytes / kMaxBuffers;
  // Present from the start, so that serving IO does not have to wait for reclaim.
  static constexpr uint16_t kPoolBlocks = 512;
  // A volume that holds less than this may always take one more request, whatever the others hold.
  static constexpr uint32_t kOwnBlocks = 8;
  // Room for 256 volumes to do that at once. What lies beyond the pool takes memory only while it is needed.
  static constexpr uint16_t kBlocks = kPoolBlocks + 256 * (kOwnBlocks + kMaxBuffers);
  // How long memory beyond the pool is kept after its last use.
  static constexpr Nanos kIdleTime = 5 * kSecond;

  // Shared with successors: a change of layout needs a new kFormatVersion, and a reader for the old one.
  struct Record {
    // `head.header.len` is the mark: the kernel sets it, and release() clears it.
    FuseHead head;
    uint64_t connection;
    // The first is also the record's own index. How many are in use follows from the head.
    std::array<uint16_t, kMaxBuffers> blocks;
  };

  // The process's own part of a record.
  struct Entry : VolumeRequest {
    Record* record = nullptr;
    uint32_t blocksHeld = 0;
    bool isLent = false;
  };

  // Has slow work done, at once or later on another thread, but before the arena ends.
  using Offload = std::function<void(std::function<void()>)>;

  static Descriptor create();
  explicit RequestArena(
      int fd, Offload offload = [](const auto& work) { work(); });

  // Whether a volume may take another request. Beyond its own blocks, it may hold as much of the pool as it leaves
  // free, and the last quarter is for volumes with a reservation.
  bool hasRoomFor(uint32_t blocksHeld, bool reserved) const;

  // What the volumes that are served could not need of the memory beyond the pool may be lent. It then counts against
  // no volume's room.
  void addVolume() { volumes_++; }
  void removeVolume() { volumes_--; }
  bool canLend() const;
  void lend(Entry& entry);

  // An entry with room for the largest request. trim() it once the request is in.
  Entry& take(uint64_t connection);
  void trim(Entry& entry);
  void release(Entry& entry);

  size_t buffersOf(const Entry& entry, uint64_t offset, uint64_t length, std::span<iovec> buffers) const;

  // What a connection had not answered yet, oldest first.
  std::vector<Entry*> unanswered(uint64_t connection);
  // Frees what a predecessor left of connections that are gone.
  void releaseAllBut(const std::vector<uint64_t>& connections);

  // Gives back memory beyond the pool that has been idle, a little at a time. Returns when to call it again.
  Nanos shrink(Nanos now);

 private:
  // A huge page.
  struct Page {
    // Known to be so. A page that is merely wanted may still be on its way.
    bool isPinned = false;
    // These two count only blocks beyond the pool.
    uint32_t blocksInUse = 0;
    Nanos idleSince = kNever;
  };

  Record* records() const;
  void pin(size_t page);
  size_t freeBlockCount() const { return freeInPool_.size() + freeBeyondPool_.size(); }
  uint16_t takeBlock();
  uint16_t takeBlockBeyondPool();
  void use(uint16_t block);
  void giveBack(uint16_t block);
  void settleLater(size_t page, bool isWanted);

  ArenaMemory memory_;
  Offload offload_;
  std::array<Entry, kBlocks> entries_{};
  // The last is taken first, so the same few blocks are used again and again. Beyond the pool, huge pages are less
  // certain: on one list, a single burst could leave slower blocks on top for good.
  std::vector<uint16_t> freeInPool_;
  // A heap with the lowest on top, so that the pages above what is needed fall idle.
  std::vector<uint16_t> freeBeyondPool_;
  std::vector<Page> pages_;
  size_t volumes_ = 0;
  size_t lentBlocks_ = 0;
  Nanos nextShrink_ = kNever;
};

}  // namespace steadio
