#pragma once

#include "../../disk/write_alignment.h"
#include "request_arena.h"

namespace steadio {

// Serves a volume as the one file of a FUSE connection, new or inherited from a predecessor.
class FuseExport final : public Export {
 public:
  // `key` names the connection in the arena. `image` and `floors` outlive this.
  FuseExport(VolumeId volume, int image, uint64_t volumeBytes, Descriptor connection, uint64_t key, RequestArena& arena,
             const Floors& floors);
  FuseExport(const FuseExport&) = delete;
  FuseExport& operator=(const FuseExport&) = delete;
  ~FuseExport() override { arena_.removeVolume(); }

  int pollFd() const override { return connection_.get(); }
  void notifyReadable() override { readable_ = true; }
  bool awaitsDescriptor() const override { return !readable_ && !closed_ && inherited_.empty(); }
  Nanos wakeTime(const Scheduler& scheduler) const override;
  void takeRequests(Scheduler& scheduler, Nanos now) override;
  size_t buffersOf(const Request& request, uint64_t offset, uint64_t length,
                   std::span<iovec, kMaxBuffers> buffers) override;
  uint32_t widening(uint64_t offset, uint64_t length) const override { return alignment_.widening(offset, length); }
  void answer(const Request& request, ReplyBatch& replies) override;
  void retire(Request& request, Nanos now) override;
  void close() override { closed_ = true; }
  bool closed() const override { return closed_ && inherited_.empty(); }

 private:
  bool mayRead(const Scheduler& scheduler) const;
  bool hasRoom(const Scheduler& scheduler) const;
  bool mayBorrow() const;
  RequestArena::Entry* read(bool borrows);
  void hold(RequestArena::Entry& entry, bool borrows);
  void handle(RequestArena::Entry& entry, Scheduler& scheduler, Nanos now);
  void release(RequestArena::Entry& entry);

  VolumeId volume_;
  int image_;
  uint64_t volumeBytes_;
  WriteAlignment alignment_;
  Descriptor connection_;
  uint64_t key_;
  RequestArena& arena_;
  const Floors& floors_;

  std::vector<RequestArena::Entry*> inherited_;
  // Without those that are lent.
  uint32_t blocksHeld_ = 0;
  // With them.
  std::array<uint32_t, 2> blocksByDirection_{};
  bool readable_ = true;
  bool closed_ = false;
};

}  // namespace steadio
