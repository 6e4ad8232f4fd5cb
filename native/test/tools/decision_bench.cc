// The processor time of one scheduling decision, with 100 streams and 1,000 requests that stay queued.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <deque>
#include <memory>

#include "../../drive/random.h"
#include "../../scheduler/scheduler.h"

namespace steadio {
namespace {

using Clock = std::chrono::steady_clock;

constexpr uint32_t kStreams = 100;
constexpr size_t kRequests = 1000;
constexpr uint64_t kBytes = 64 << 10;
constexpr uint64_t kCapacity = uint64_t{1} << 40;
constexpr int kDecisions = 200'000;
constexpr size_t kRounds = 7;

struct Case {
  const char* name;
  Ordering ordering;
  uint32_t queueDepth;
  Nanos cost;
};

// Statistical streams of two periods, which reserve `load` of the disk.
Schedule scheduleOf(const Case& each, double load) {
  Schedule schedule{.queueDepth = each.queueDepth,
                    .costs = {.chunkBytes = kBytes, .points = {{{{kBytes, each.cost}}, {{kBytes, each.cost}}}}},
                    .blocking = 2 * each.cost * each.queueDepth,
                    .bestEffortShare = 0.1,
                    .mechanics = {.ordering = each.ordering,
                                  .capacityBytes = kCapacity,
                                  .transferRates = {2e8},
                                  .rotation = 8333 * kMicrosecond,
                                  .zones = {{.trackBytes = 1 << 20, .skew = 0.11}},
                                  .seeks = {{1, kMillisecond}, {1 << 20, 16 * kMillisecond}}}};
  for (VolumeId volume = 0; volume < kStreams; volume++) {
    const uint64_t length = volume < kStreams / 2 ? 1 : 2;
    const auto requests = static_cast<uint64_t>(load * 10) * length;
    const StreamPolicy reads{.requestsPerPeriod = requests,
                             .requestBytes = kBytes,
                             .period = static_cast<Nanos>(length * 10 * kStreams) * each.cost,
                             .budget = static_cast<Nanos>(requests) * each.cost,
                             .worstCase = 2 * each.cost,
                             .priority = volume};
    schedule.volumes.push_back({.volume = volume, .streams = {reads, {}}});
  }
  return schedule;
}

// Each takes in a completion and a new request too.
double nanosPerDecision(const Case& each, double load) {
  const auto scheduler = std::make_unique<Scheduler>();
  scheduler->setSchedule(scheduleOf(each, load), 0);
  Random random(1);
  Nanos now = 0;
  const auto send = [&](Request& request) {
    request.offset = random.next() % (kCapacity / kBytes) * kBytes;
    scheduler->enqueue(request, now);
  };
  std::vector<Request> requests(kRequests);
  for (size_t index = 0; index < kRequests; index++) {
    send(requests[index] = {.volume = static_cast<VolumeId>(index % kStreams), .length = kBytes});
  }

  std::deque<uint32_t> inFlight;
  const Clock::time_point start = Clock::now();
  for (int decisions = 0; decisions < kDecisions;) {
    while (const std::optional<Chunk> chunk = scheduler->next(now)) {
      inFlight.push_back(chunk->slot);
      decisions++;
    }
    now += each.cost;
    if (inFlight.empty()) continue;
    if (Request* request = scheduler->complete(inFlight.front(), 0, now)) send(*request);
    inFlight.pop_front();
  }
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count() / kDecisions;
}

double medianMicroseconds(const Case& each, double load) {
  std::array<double, kRounds> rounds{};
  std::ranges::generate(rounds, [&] { return nanosPerDecision(each, load); });
  std::ranges::sort(rounds);
  return rounds[kRounds / 2] / kMicrosecond;
}

}  // namespace
}  // namespace steadio

int main() {
  using namespace steadio;
  std::printf("One decision with %u streams and %zu queued requests; median of %zu rounds.\n\n", kStreams, kRequests,
              kRounds);
  std::puts("| Disk | 50% reserved | 90% reserved |\n| --- | --- | --- |");
  for (const Case& each :
       {Case{"Does not seek", Ordering::kNone, 4, 100 * kMicrosecond},
        Case{"C-SCAN", Ordering::kCScan, 1, 8 * kMillisecond}, Case{"SSTF", Ordering::kSstf, 1, 8 * kMillisecond},
        Case{"SATF", Ordering::kSatf, 1, 8 * kMillisecond}}) {
    std::printf("| %s | %.2fus | %.2fus |\n", each.name, medianMicroseconds(each, 0.5), medianMicroseconds(each, 0.9));
  }
}
