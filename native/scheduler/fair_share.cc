#include "fair_share.h"

#include <algorithm>

namespace steadio {

void FairShare::notifyQueued(Volume& volume) {
  if (volume.listed) return;
  volume.listed = true;
  backlogged_.push_back(&volume);
}

void FairShare::remove(Volume& volume) {
  std::erase(backlogged_, &volume);
  volume.listed = false;
}

FairShare::Choice FairShare::choose(Nanos now) {
  std::erase_if(backlogged_, [](Volume* volume) {
    volume->listed = volume->streams[kReading].queued() || volume->streams[kWriting].queued();
    return !volume->listed;
  });

  Choice choice;
  for (Volume* volume : backlogged_) {
    // A volume's two directions take turns, so that its own writeback cannot starve its reads.
    for (const auto direction : {static_cast<Direction>(1 - volume->lastServed), volume->lastServed}) {
      const Stream& stream = volume->streams[direction];
      if (!stream.queued()) continue;
      if (!stream.ready(now)) {
        choice.nextRelease = std::min(choice.nextRelease, stream.releaseTime());
      } else if (!stream.entitled(now) && (!choice.volume || volume->fairTime < choice.volume->fairTime)) {
        choice.volume = volume;
        choice.direction = direction;
      }
    }
  }
  return choice;
}

void FairShare::dispatched(const Choice& choice, Nanos cost, Nanos now) {
  Volume& volume = *choice.volume;
  // Time that a volume did not use is not saved up.
  fairTime_ = std::max(fairTime_, volume.fairTime);
  volume.fairTime = fairTime_ + static_cast<double>(cost) / volume.weight;
  volume.lastServed = choice.direction;

  if (floorShare_ <= 0) return;
  const auto step = static_cast<Nanos>(static_cast<double>(cost) / floorShare_);
  // One step of lateness is made up for. What best effort gets beyond its floor is not held against it.
  floorDue_ = std::clamp(floorDue_, now - step, now) + step;
}

void FairShare::correct(Volume& volume, Nanos extraTime) {
  volume.fairTime += static_cast<double>(extraTime) / volume.weight;
  // No refunds: a command that had the queue to itself is charged little time, and the floor would fill the disk.
  if (floorShare_ > 0 && extraTime > 0) floorDue_ += static_cast<Nanos>(static_cast<double>(extraTime) / floorShare_);
}

}  // namespace steadio
