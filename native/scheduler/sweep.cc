#include "sweep.h"

#include <algorithm>
#include <functional>

namespace steadio {

void Sweep::prepare(std::span<Stream* const> streams) {
  size_t requests = 0;
  for (const Stream* stream : streams) {
    if (stream->reservation->policy().swept) requests += stream->reservation->policy().requestsPerPeriod;
  }
  picks_.reserve(requests);
}

void Sweep::plan(std::span<Stream* const> streams) {
  picks_.clear();
  for (Stream* stream : streams) {
    const StreamPolicy& policy = stream->reservation->policy();
    if (!policy.swept) continue;
    uint64_t requests = policy.requestsPerPeriod;
    uint64_t bytes = requests * policy.requestBytes;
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

void Sweep::drop(const Request& request) {
  std::erase_if(picks_, [&](const Pick& pick) { return pick.request == &request; });
}

}  // namespace steadio
