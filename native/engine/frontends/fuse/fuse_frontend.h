#pragma once

#include "fuse_transport.h"

namespace steadio {

// Serves a volume as the one file of a FUSE connection, new or inherited from a predecessor.
class FuseFrontend final : public Frontend, private RequestMemory {
 public:
  // `key` names the connection in the arena.
  FuseFrontend(FuseTransport& transport, Descriptor connection, uint64_t key);

  void start(RequestSink& volume, Nanos now) override;
  void stop() override;
  int pollFd() const override { return connection_.get(); }
  void notifyReadable() override { readable_ = true; }
  bool awaitsDescriptor() const override { return !readable_ && !closed_ && inherited_.empty(); }
  Nanos wakeTime() const override;
  void takeRequests(Nanos now) override;
  void answer(const VolumeRequest& request) override;
  void sendAnswers() override { transport_.replies().send(); }
  void retire(VolumeRequest& request, Nanos now) override;
  void close() override { closed_ = true; }
  bool closed() const override { return closed_ && inherited_.empty(); }

 private:
  size_t buffersOf(const VolumeRequest& request, uint64_t offset, uint64_t length, Buffers buffers) override;
  bool mayRead() const;
  bool hasRoom() const;
  bool mayBorrow() const;
  RequestArena::Entry* read(bool borrows);
  void hold(RequestArena::Entry& entry, bool borrows);
  void handle(RequestArena::Entry& entry, Nanos now);
  void release(RequestArena::Entry& entry);

  FuseTransport& transport_;
  RequestArena& arena_;
  Descriptor connection_;
  uint64_t key_;
  // Set while it is started.
  RequestSink* volume_ = nullptr;

  std::vector<RequestArena::Entry*> inherited_;
  // Without those that are lent.
  uint32_t blocksHeld_ = 0;
  // With them.
  std::array<uint32_t, 2> blocksByDirection_{};
  bool readable_ = true;
  // Whether the last read found no request.
  bool wasEmpty_ = true;
  bool closed_ = false;
};

}  // namespace steadio
