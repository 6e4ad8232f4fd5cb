#pragma once

#include "session.h"

namespace steadio::streams {

// Reads a recording into the slots of a client's ring, each with a descriptor (Reuther's section 4.3.1). With no free
// slot it makes no request, so a client that stalls holds nothing up.
class Player final : public Session {
 public:
  struct Options {
    // It ends with what was recorded by then.
    std::optional<Millis> until{};
    // Whether it waits for more at the end of a recording that grows.
    bool follows = true;
    // Whether a late request is passed over.
    bool marksGaps = false;
  };

  static uint64_t leastRingBytes(uint64_t rate, uint64_t unit, Nanos period);

  Player(Store& store, Io& io, std::shared_ptr<Client> client, uint64_t id, const Options& options)
      : Session(store, io, std::move(client), kReading), id_(id), options_(options) {}

  // Forgets what it has read ahead, and goes on from there, with a new ring if one is given. Replies to the request.
  void seek(uint64_t offset, std::shared_ptr<Ring> ring);
  // Where what the client has not released begins.
  uint64_t clientsOffset();
  void setStopped(bool isStopped);
  uint64_t id() const { return id_; }

  void update(Nanos now) override;
  void roundBegan(Nanos now) override;
  bool send(Turn turn, const Lane& lane, Nanos now) override;
  Nanos wakeTime() const override;

 private:
  enum class Kind : uint8_t { kData, kLate, kDeleted, kEnd, kFailed };

  struct Slot {
    uint64_t offset = 0;
    uint64_t length = 0;
    Kind kind = Kind::kData;
    Millis time = 0;
    Nanos deadline = kNever;
    // The disk may write its memory.
    bool isBusy = false;
  };
  // A request holds them, since the ring can be replaced meanwhile.
  using Slots = std::shared_ptr<std::vector<Slot>>;

  Slot& slotOf(uint64_t number) const { return (*slots_)[number % slots_->size()]; }
  uint64_t dataStart() const;
  bool hasFreeSlot() const { return filled_ - released_ < slots_->size() && !slotOf(filled_).isBusy; }
  uint64_t limitIn(const Recording& recording) const;
  uint64_t share() const;
  void poll();
  // Adds the descriptors that need no request. Returns whether data is next.
  bool passGaps();
  void publish(Nanos now);

  uint64_t id_;
  Options options_;
  Slots slots_;
  // Descriptors, counted from the ring's first.
  uint64_t filled_ = 0;
  uint64_t published_ = 0;
  uint64_t released_ = 0;
  uint64_t offset_ = 0;
  bool hasEnded_ = false;
  bool isStopped_ = false;
  bool isStarting_ = false;
  // What it may still take of spare requests in this period, and in how many more periods.
  uint64_t spareLeft_ = 0;
  uint32_t spareRounds_ = 0;
};

}  // namespace steadio::streams
