#pragma once

#include <array>
#include <cmath>

#include "schedule.h"

namespace steadio {

// Follows a seeking disk's head from the commands that it is given, and predicts how long it takes to get anywhere.
// The platter's angle is known from the moment at which the last read that had to seek was answered.
class Head {
 public:
  // The schedule must stay in place.
  void apply(const Schedule& schedule);

  Place locate(uint64_t position) const;
  // The start of the first 4 KiB block that the head can read on this track, if it sets out now.
  uint64_t firstReachable(float track, Nanos now) const;
  Nanos transferTime(uint64_t position, uint64_t bytes) const;

  const Place& place() const { return place_; }
  Nanos meanAccess() const { return meanAccess_; }
  bool knowsAngle(Nanos now) const { return now < angleKnownUntil_; }

  // With a margin for error.
  Nanos seekTime(float tracks) const {
    const float index = std::min(std::sqrt(std::abs(tracks)) * seekScale_, static_cast<float>(kSeekSteps - 1));
    return seeks_[static_cast<size_t>(index) + 1];
  }
  // How long after `time` that angle comes round.
  Nanos rotationalWait(float turn, Nanos time) const {
    // The offset makes it positive, so that truncation takes the fraction.
    const double turns = turn - angle_ - static_cast<double>(time - angleTime_) * turnsPerNano_ + kManyTurns;
    return static_cast<Nanos>((turns - static_cast<double>(static_cast<int64_t>(turns))) * rotation_);
  }
  // From now until the transfer begins.
  Nanos accessTime(const Place& target, Nanos now) const {
    if (target.position == place_.position) return 0;
    const Nanos seek = seekTime(target.track - place_.track);
    return seek + (usesAngle_ && knowsAngle(now) ? rotationalWait(target.turn, now + seek) : halfTurn_);
  }

  void moveTo(uint64_t position) { place_ = locate(position); }
  // The head has only just passed its place.
  void notePassing(Nanos now);

 private:
  static constexpr size_t kSeekSteps = 1024;
  static constexpr double kManyTurns = 1 << 20;

  const Mechanics* mechanics_ = nullptr;
  std::vector<double> firstTracks_;
  float seekScale_ = 0;
  // By the square root of the distance, in which a seek curve is nearly straight.
  std::array<int32_t, kSeekSteps + 1> seeks_{};
  double rotation_ = 0;
  double turnsPerNano_ = 0;
  Nanos halfTurn_ = 0;
  Nanos meanAccess_ = 0;
  Nanos angleLifetime_ = 0;
  bool usesAngle_ = false;

  Place place_{};
  double angle_ = 0;
  Nanos angleTime_ = 0;
  Nanos angleKnownUntil_ = 0;
};

}  // namespace steadio
