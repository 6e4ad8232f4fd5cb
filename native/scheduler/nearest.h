#pragma once

#include "eligibility.h"
#include "position_index.h"

namespace steadio {

// Finds the request that the head reaches soonest, among those that may go in place of the one whose turn it is.
class Nearest {
 public:
  Nearest(const StreamSet& streams, const Eligibility& eligible, const PositionIndex& positions, const Head& head)
      : streams_(streams), eligible_(eligible), positions_(positions), head_(head) {}

  Pick ofStream(const Pick& inTurn) const;
  // With `onlyPreceding`, among the volumes that have precedence.
  Pick ofAll(const Pick& inTurn, bool onlyPreceding) const;

 private:
  std::optional<ChargeClass> chargeClassOutOfTurn(const Request& request, bool fairMayGo) const;
  Request* startOfRun(Request* request) const;
  // How much nearer a stream's first request counts for having waited.
  Nanos bonusOf(const Stream& stream, double ageing) const {
    return static_cast<Nanos>(static_cast<double>(eligible_.now - stream.frontSince()) * ageing);
  }

  const StreamSet& streams_;
  const Eligibility& eligible_;
  const PositionIndex& positions_;
  const Head& head_;
};

}  // namespace steadio
