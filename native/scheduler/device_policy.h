#pragma once

#include "eligibility.h"

namespace steadio {

// Turns who is eligible into what suits the kind of disk, and keeps what it must remember of that disk.
class DevicePolicy {
 public:
  virtual ~DevicePolicy() = default;

  virtual bool holdsBestEffortWrites(Nanos) const { return false; }
  virtual Decision decide(const Eligibility& eligible) const = 0;

  // Whether the disk's queue or cache holds more than the blocking time allows for. No schedule can begin then.
  virtual bool hasBacklog() const { return false; }
  // Whether a flush finds no more in the disk's cache than a schedule allows for.
  virtual bool boundsFlushes() const = 0;
  // The longest that these can take: the requests that an urgent one must wait out, and the rest of the sweep.
  virtual Nanos timeOfUnfinished() const { return 0; }
  virtual Nanos sweepLeft() const { return 0; }
  // Whether a command of the scheduler's own is yet to be made on the volume's behalf.
  virtual bool owesFlush(VolumeId) const { return false; }

  // What has happened. Only the Scheduler calls these.
  virtual void scheduleBegan() = 0;
  // Before the round's first decision, so that requests which came as it began are part of it.
  virtual void roundBegan() {}
  virtual void arrived(Request&) {}
  // `chunk` is null if the disk idles. Returns whether a request was left unfinished for another.
  virtual bool committed(const Decision& decision, const Chunk* chunk, Nanos now) = 0;
  virtual void completed(const Chunk& chunk, Nanos dispatchTime, Nanos now) = 0;
};

}  // namespace steadio
