#pragma once

#include <array>
#include <vector>

#include "stream.h"

namespace steadio {

struct Volume {
  std::array<Stream, 2> streams{};
  uint32_t weight = kDefaultWeight;

  // FairShare's own.
  double fairTime = 0;
  Direction lastServed = kWriting;
  bool listed = false;
};

// Shares the time that reservations leave among volumes by weight (start-time fair queueing), and keeps account of
// the floor that the disk's bestEffortShare gives them together.
class FairShare {
 public:
  FairShare() { backlogged_.reserve(kMaxVolumes); }

  void setFloor(double share) { floorShare_ = share; }
  void notifyQueued(Volume& volume);
  void remove(Volume& volume);

  struct Choice {
    Volume* volume = nullptr;
    Direction direction = kReading;
    // When a stream that its limit holds back may go.
    Nanos nextRelease = kNever;
  };
  // Among the streams that have had what was reserved for them, or have no reservation.
  Choice choose(Nanos now);

  // When best effort has had less than its floor: at once, if that is not after `now`.
  Nanos floorDue() const { return floorShare_ > 0 ? floorDue_ : kNever; }

  void dispatched(const Choice& choice, Nanos cost, Nanos now);
  // Puts the estimate right once the time is known.
  void correct(Volume& volume, Nanos extraTime);

 private:
  std::vector<Volume*> backlogged_;
  double fairTime_ = 0;
  double floorShare_ = 0;
  Nanos floorDue_ = 0;
};

}  // namespace steadio
