#pragma once

#include "arm.h"
#include "device_policy.h"
#include "position_index.h"
#include "sweep.h"

namespace steadio {

// For a disk that seeks, which gets one command at a time. Where slack allows, it departs from the order of turns to
// finish a request, to stay with a blocking program, or to take the nearest request.
class RotationalPolicy final : public DevicePolicy {
 public:
  explicit RotationalPolicy(const StreamSet& streams) : streams_(streams) {}

  Decision decide(const Eligibility& eligible) const override;

  struct Migration {
    Request* request = nullptr;
    // What is to stay of it.
    uint64_t length = 0;
  };
  // For when an Interactive request has arrived: the running read, if its rest is better served by its mirror.
  Migration migration(Nanos now) const;

  bool hasBacklog() const override { return hasBacklog_; }
  bool boundsFlushes() const override { return true; }
  Nanos timeOfUnfinished() const override;
  Nanos sweepLeft() const override { return sweep_.timeLeft(); }
  bool isWriting() const { return arm_.writer().stream != nullptr; }
  bool owesFlush(VolumeId id) const override { return arm_.writer().stream && arm_.writer().stream->volume == id; }

  void scheduleBegan() override;
  void roundBegan() override { sweep_.plan(streams_.reserved); }
  void arrived(Request& request) override { index(request); }
  bool committed(const Decision& decision, const Chunk* chunk, Nanos now) override;
  void completed(const Chunk& chunk, Nanos dispatchTime, Nanos now) override;
  void lastChunkSent(const Request& request);
  // Nothing may point to a stream that is made as good as new. It is also called while the other policy is in force.
  void forget(VolumeId id) {
    if (last_ && last_->volume == id) last_ = nullptr;
    if (owesFlush(id)) arm_.forgetWriter();
  }

 private:
  // Whom to serve: a request to send, or idling. decide() then finds the way there.
  Decision choose(const Eligibility& eligible) const;
  Decision chooseAfresh(const Pick& claimant, const Eligibility& eligible) const;
  bool yieldsToUrgent(const Pick& running) const;
  bool mayContinue(const Pick& running, const Eligibility& eligible) const;
  bool preempts(const Pick& claimant, const Pick& running, const Eligibility& eligible) const;
  std::optional<Decision> stayWithLast(const Pick& claimant, const Pick& inTurn, const Eligibility& eligible) const;
  std::optional<Nanos> transferIfWhole(const Request& request, const Eligibility& eligible) const;
  bool mayFillCache(const Request& request, Nanos now) const;

  void index(Request& request);
  // Returns whether that leaves a request unfinished.
  bool turnTo(const Pick& pick);

  const StreamSet& streams_;
  Arm arm_;
  PositionIndex positions_;
  Sweep sweep_;
  bool hasBacklog_ = false;
  // The request that the head is at or is heading for, until its last chunk has gone.
  Pick running_{};
  // A reserved request that an Interactive one has interrupted.
  Pick interrupted_{};
  // Whose the last chunk was, and since when all have been.
  const Stream* last_ = nullptr;
  Nanos turnedAt_ = 0;
};

}  // namespace steadio
