#pragma once

#include "session.h"

namespace steadio::streams {

// Single reads, one at a time, outside any stream. The bytes go after the ring's header, at their place within a page.
class Lookup final : public Session {
 public:
  static constexpr uint64_t kLargestBytes = 1 << 20;
  static constexpr uint64_t kRingBytes = Ring::kHeaderBytes + kLargestBytes + kPageBytes;

  Lookup(Store& store, Io& io, std::shared_ptr<Client> client, std::shared_ptr<Ring> ring)
      : Session(store, io, std::move(client), kReading) {
    ring_ = std::move(ring);
  }

  // Finds the range, which is cut short at the recording's end or a hole. Throws a Refusal if its start is deleted.
  std::vector<Step> prepare(const Recording& recording, uint64_t offset, uint64_t length);
  // For one that has been refused since.
  void cancel();
  // It replies when they have ended, and settles the lane's ticket.
  void sendAll(const Lane& lane, Nanos now);

  void update(Nanos) override {}
  bool send(Turn turn, const Lane& lane, Nanos now) override;
  void leave() override;

 private:
  struct Piece {
    uint64_t block;
    uint64_t position;
    uint64_t bytes;
  };

  std::vector<Piece> pieces_;
  uint64_t length_ = 0;
  int error_ = 0;
};

}  // namespace steadio::streams
