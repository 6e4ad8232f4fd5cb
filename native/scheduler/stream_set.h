#pragma once

#include <vector>

#include "fair_share.h"
#include "in_flight.h"
#include "interactive_streams.h"
#include "urgent_requests.h"

namespace steadio {

// The streams of one disk with their queues and allowances, under the schedule that is in force. Only the Scheduler
// changes it.
struct StreamSet {
  StreamSet();
  StreamSet(const StreamSet&) = delete;
  StreamSet& operator=(const StreamSet&) = delete;

  // Leaves the old schedule in `next`, so that nothing is freed here.
  void apply(Schedule& next, Nanos now);
  // Begins the periods that are due.
  void renew(Nanos now);
  void forget(VolumeId id);

  const Stream& streamOf(const Request& request) const {
    return volumes[request.volume].streams[directionOf(request.operation)];
  }
  Stream& toChange(const Stream& stream) { return volumes[stream.volume].streams[stream.direction]; }

  Schedule schedule;
  std::vector<Volume> volumes;
  // Streams with reservations, in order of priority.
  std::vector<Stream*> reserved;
  InteractiveStreams interactive;
  UrgentRequests urgent;
  FairShare fairShare;
  InFlight inFlight;
  // Whether a Guaranteed stream is served outside the sweep.
  bool hasGuaranteed = false;
  // The most of the disk's time that all of `reserved` can take.
  double reservedShare = 0;
  // The end of the shortest period.
  Nanos roundEnd = kNever;
  // Until then all streams are known to have slack, so that most decisions need not work it out.
  Nanos slackUntil = 0;
};

}  // namespace steadio
