#include "fair_share.h"

#include <algorithm>

namespace steadio {

void FairShare::apply(const Schedule& schedule) {
  floorShare_ = schedule.bestEffortShare;
  timeSlice_ = schedule.seeks() ? schedule.tuning.timeSlice : 0;
  quantum_ = static_cast<double>(timeSlice_) / kDefaultWeight;
  mostCredit_ = 2 * (quantum_ + schedule.fairLead());
  mostPrecedence_ =
      schedule.tuning.chunksOfPrecedence * schedule.costs.chunkCost(Operation::kRead, schedule.costs.chunkBytes);
}

void FairShare::notifyArrival(Volume& volume, const Request& request, Nanos now) {
  const auto& [reads, writes] = volume.streams;
  if (reads.idle() && writes.idle() && !request.followsOn) {
    const Nanos pause = std::min(mostPrecedence_, now - std::max(reads.lastCompletion(), writes.lastCompletion()));
    volume.precedence = std::min(mostPrecedence_, volume.precedence + pause);
  }
  if (volume.listed) return;
  volume.listed = true;
  backlogged_.push_back(&volume);
}

void FairShare::remove(Volume& volume) {
  std::erase(backlogged_, &volume);
  volume.listed = false;
}

Nanos FairShare::queuedCost() const {
  Nanos cost = 0;
  for (const Volume* volume : backlogged_) {
    for (const Stream& stream : volume->streams) cost += stream.queuedCost();
  }
  return cost;
}

FairShare::Choice FairShare::choose(Nanos now) const {
  Choice choice;
  for (const Volume* volume : backlogged_) {
    if (const Stream* const urgent = volume->expedited(now)) {
      // It may borrow a little of its volume's share, and so cannot take all of best effort's time.
      const double turn = borrowedTurn(*volume);
      if (turn < choice.turn)
        choice = {{urgent, urgent->expedited(), ChargeClass::kFair}, volume, turn, choice.nextRelease};
      continue;
    }
    // One with a limit is looked at for its release time.
    if (volume->fairTime >= choice.turn && !volume->hasLimit) continue;
    // A volume's two directions take turns, so that its own writeback cannot starve its reads.
    for (const int direction : {1 - volume->lastServed, +volume->lastServed}) {
      const Stream& stream = volume->streams[direction];
      if (!stream.queued()) continue;
      if (!stream.ready(now)) {
        choice.nextRelease = std::min(choice.nextRelease, stream.releaseTime());
      } else if (Request* const request = volume->fairTime < choice.turn ? stream.bestEffortFront(now) : nullptr) {
        choice = {{&stream, request, ChargeClass::kFair}, volume, volume->fairTime, choice.nextRelease};
        break;
      }
    }
  }
  return choice;
}

bool FairShare::mayBorrow(const Volume& volume, Nanos now) const {
  return borrowedTurn(volume) <= std::max(fairTime_, choose(now).turn);
}

void FairShare::dispatched(Volume& volume, Direction direction, const Choice& first, Nanos cost, Nanos now) {
  if (first.volume) fairTime_ = std::max(fairTime_, first.turn);
  // Time that a volume did not use is not saved up, beyond what marks it as being behind.
  volume.fairTime = std::max(volume.fairTime, fairTime_ - mostCredit_) + static_cast<double>(cost) / volume.weight;
  volume.lastServed = direction;
  lastServed_ = &volume;
  volume.precedence = std::max<Nanos>(0, volume.precedence - cost);

  if (floorShare_ <= 0) return;
  const auto step = static_cast<Nanos>(static_cast<double>(cost) / floorShare_);
  // One step of lateness is made up for. On a disk that seeks, the chunks of one request must add up.
  floorDue_ = std::clamp(floorDue_, now - step, now + timeSlice_) + step;
}

void FairShare::correct(Volume& volume, Nanos extraTime, bool queueWasFull) {
  penalise(volume, extraTime);
  // A command that had a deep queue to itself is charged little time. With a refund, the floor would fill the disk.
  if (extraTime > 0 || queueWasFull) countTowardsFloor(extraTime);
}

void FairShare::countTowardsFloor(Nanos time) {
  if (floorShare_ > 0) floorDue_ += static_cast<Nanos>(static_cast<double>(time) / floorShare_);
}

}  // namespace steadio
