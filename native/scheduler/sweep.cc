#include "sweep.h"

#include <algorithm>
#include <functional>

namespace steadio {
namespace {

uint64_t commandsOf(const StreamPolicy& policy) { return policy.requestsPerPeriod + policy.syncsPerPeriod; }

}  // namespace

void Sweep::prepare(std::span<Stream* const> streams) {
  size_t requests = 0;
  for (const Stream* stream : streams) {
    if (stream->reservation->policy().swept) requests += commandsOf(stream->reservation->policy());
  }
  picks_.reserve(requests);
}

void Sweep::plan(std::span<Stream* const> streams) {
  picks_.clear();
  for (Stream* stream : streams) {
    const StreamPolicy& policy = stream->reservation->policy();
    if (!policy.swept) continue;
    uint64_t requests = commandsOf(policy);
    uint64_t bytes = policy.requestsPerPeriod * policy.requestBytes;
    for (Request* request = stream->front(); request && requests > 0; request = request->progress.next, requests--) {
      const uint64_t left = movesData(request->operation) ? request->length - request->progress.dispatchedBytes : 0;
      if (left > bytes) break;
      bytes -= left;
      picks_.push_back({stream, request, ChargeClass::kBudget});
    }
  }
  // What moves no data has no place, and comes first.
  std::ranges::sort(picks_, std::greater{}, [](const Pick& pick) { return pick.request->progress.place.position; });
}

Nanos Sweep::timeLeft() const {
  Nanos time = 0;
  for (const Pick& pick : picks_) {
    const StreamPolicy& policy = pick.stream->reservation->policy();
    time += policy.budget / static_cast<Nanos>(policy.requestsPerPeriod);
  }
  return time;
}

void Sweep::drop(const Request& request) {
  std::erase_if(picks_, [&](const Pick& pick) { return pick.request == &request; });
}

}  // namespace steadio
