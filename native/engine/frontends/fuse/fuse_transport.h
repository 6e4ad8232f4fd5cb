#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "../../background.h"
#include "../frontend.h"
#include "reply_batch.h"
#include "request_arena.h"

namespace steadio {

// What an engine's FUSE front ends share: the memory of their requests, and the batch of their replies.
class FuseTransport final : public Transport {
 public:
  FuseTransport(int arena, Background& background)
      : arena_(arena, [&background](Background::Work work) { background.run(std::move(work)); }) {}

  Nanos maintain(Nanos now) override { return arena_.shrink(now); }
  RequestArena& arena() { return arena_; }
  ReplyBatch& replies() { return replies_; }

  // A connection's requests cannot be released between these two calls.
  void addConnection(uint64_t key) { keys_.push_back(key); }
  void removeConnection(uint64_t key) { keys_.erase(std::ranges::find(keys_, key)); }

  // Frees what a predecessor left of one connection that has ended. The caller holds the image's lock: until then the
  // predecessor's commands may still use that memory.
  void releaseConnection(uint64_t key) {
    if (std::ranges::count(keys_, key) > 0) throw std::logic_error("a connection is detached before it is released");
    for (RequestArena::Entry* entry : arena_.unanswered(key)) arena_.release(*entry);
  }

  void releaseConnectionsBut(const std::vector<uint64_t>& keys) {
    if (!keys_.empty()) throw std::logic_error("leftovers are released before any volume is attached");
    arena_.releaseAllBut(keys);
  }

 private:
  RequestArena arena_;
  ReplyBatch replies_;
  std::vector<uint64_t> keys_;
};

}  // namespace steadio
