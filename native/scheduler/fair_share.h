#pragma once

#include <array>
#include <vector>

#include "extent_map.h"
#include "pick.h"

namespace steadio {

struct Volume {
  std::array<Stream, 2> streams{};
  // Whose weight and extents it has: its own, unless it is another's lane for unreserved requests.
  VolumeId owner = 0;
  uint32_t weight = kDefaultWeight;
  bool hasLimit = false;
  ExtentMap extents{};

  // FairShare's own.
  double fairTime = 0;
  Direction lastServed = kWriting;
  bool listed = false;
  Nanos precedence = 0;

  bool precedes(Direction direction) const {
    return precedence >= streams[direction].queuedCost() || (direction == kWriting && streams[kWriting].expedited());
  }
  // The stream whose expedited request goes next, if any. Reads still take turns with writes.
  const Stream* expedited(Nanos now) const {
    const auto& [reads, writes] = streams;
    if (writes.expedited()) return &writes;
    return reads.expedited() && (lastServed == kWriting || !writes.ready(now)) ? &reads : nullptr;
  }
};

// Shares the time that reservations leave among volumes by weight (start-time fair queueing), and keeps account of
// the floor that the disk's bestEffortShare gives them together.
//
// A volume earns precedence over streams that have slack while it is idle, and has it while that covers all that it
// has queued. One that never pauses would finish no sooner for going first, and would only make the streams wait.
class FairShare {
 public:
  FairShare() { backlogged_.reserve(kMaxVolumes); }

  void apply(const Schedule& schedule);
  // Call it before the request is enqueued.
  void notifyArrival(Volume& volume, const Request& request, Nanos now);
  // For a volume that has nothing queued any more.
  void remove(Volume& volume);

  // Of all that the volumes have queued, reserved or not.
  Nanos queuedCost() const;

  struct Choice {
    Pick pick{};
    const Volume* volume = nullptr;
    // Its start tag.
    double turn = std::numeric_limits<double>::infinity();
    // When a stream that its limit holds back may go.
    Nanos nextRelease = kNever;
  };
  // Among the streams that have had what was reserved for them, have no reservation, or have late requests.
  Choice choose(Nanos now) const;
  // On a disk that seeks, a volume may run a quantum ahead of the one that is furthest behind.
  bool isWithinQuantum(const Volume& volume, const Volume& behind) const {
    return volume.fairTime <= behind.fairTime + quantum_;
  }
  // It may begin a turn only with most of that left, or a sequential one would seek back for every small gain.
  bool mayGoBefore(const Volume& volume, const Volume& behind) const {
    return volume.fairTime <= behind.fairTime + (&volume == lastServed_ ? quantum_ : quantum_ / 4);
  }

  // Whether it may go before best effort's turn, as an expedited request does.
  bool mayBorrow(const Volume& volume, Nanos now) const;

  // When best effort has had less than its floor: at once, if that is not after `now`.
  Nanos floorDue() const { return floorShare_ > 0 ? floorDue_ : kNever; }

  // `first` is whose turn it was: a disk that seeks may have taken another.
  void dispatched(Volume& volume, Direction direction, const Choice& first, Nanos cost, Nanos now);
  // Puts the estimate right once the time is known.
  void correct(Volume& volume, Nanos extraTime, bool queueWasFull);
  // The two halves of that, for a seek that one volume causes and another makes.
  void countTowardsFloor(Nanos time);
  static void penalise(Volume& volume, Nanos time) { volume.fairTime += static_cast<double>(time) / volume.weight; }

 private:
  double borrowedTurn(const Volume& volume) const {
    return volume.fairTime - quantum_ - static_cast<double>(mostPrecedence_) / volume.weight;
  }

  std::vector<Volume*> backlogged_;
  const Volume* lastServed_ = nullptr;
  double fairTime_ = 0;
  Nanos timeSlice_ = 0;
  // The same in fair time.
  double quantum_ = 0;
  double mostCredit_ = 0;
  Nanos mostPrecedence_ = 0;
  double floorShare_ = 0;
  Nanos floorDue_ = 0;
};

}  // namespace steadio
