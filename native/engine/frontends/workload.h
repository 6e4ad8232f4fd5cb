#pragma once

#include <functional>
#include <random>
#include <vector>

#include "../../system/mapping.h"
#include "frontend.h"

namespace steadio {

struct WorkloadSpec {
  // kRead or kWrite.
  Operation operation = Operation::kRead;
  uint64_t requestBytes = 0;
  uint32_t depth = 1;
  // The part of the image to use.
  uint64_t startBytes = 0;
  uint64_t spanBytes = 0;
  // A sequential workload goes over the span once if `once` is set, and otherwise round and round.
  bool sequential = false;
  bool once = false;
  // 0: as fast as the answers come. A workload that falls behind its rate catches up, as fio does.
  uint64_t bytesPerSecond = 0;
  // 0: never. Otherwise a flush follows every so many writes, and only the flushes are sampled.
  uint32_t flushEvery = 0;
  Nanos duration = 0;
};

struct WorkloadResult {
  uint64_t bytes = 0;
  Nanos elapsed = 0;
  int error = 0;
  // In microseconds, for a uniform sample of the requests.
  std::vector<float> latencies;
  std::vector<float> diskTimes;
};

// Synthetic requests made inside the engine, for the profiler and the demo.
class Workload final : public Export {
 public:
  // `done` is called when the engine lets go of the workload.
  Workload(VolumeId volume, const WorkloadSpec& spec, Nanos now, std::function<void(WorkloadResult)> done);
  ~Workload() override { done_(std::move(result_)); }

  Nanos wakeTime(const Scheduler& scheduler) const override;
  void takeRequests(Scheduler& scheduler, Nanos now) override;
  size_t buffersOf(const Request& request, uint64_t offset, uint64_t length,
                   std::span<iovec, kMaxBuffers> buffers) override;
  void retire(Request& request, Nanos now) override;
  void close() override { closed_ = true; }
  bool closed() const override { return closed_; }

 private:
  Nanos nextRequestTime() const;
  Request nextRequest();
  void sample(const Request& request, Nanos now);

  VolumeId volume_;
  WorkloadSpec spec_;
  Nanos start_;
  std::function<void(WorkloadResult)> done_;

  Mapping data_;
  std::mt19937_64 random_{std::random_device{}()};
  std::vector<Request> requests_;
  std::vector<Request*> free_;
  uint64_t transfersSent_ = 0;
  uint32_t sinceFlush_ = 0;
  uint64_t sampled_ = 0;
  bool closed_ = false;
  WorkloadResult result_;
};

}  // namespace steadio
