#pragma once

#include <memory>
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
class Workload final : public Frontend, private RequestMemory {
 public:
  // `result` is complete once the workload has ended.
  Workload(const WorkloadSpec& spec, std::shared_ptr<WorkloadResult> result)
      : spec_(spec), result_(std::move(result)) {}

  void prepare(uint64_t volumeBytes) override;
  void start(RequestSink& volume, Nanos now) override;
  Nanos wakeTime() const override;
  void takeRequests(Nanos now) override;
  void retire(VolumeRequest& request, Nanos now) override;
  void close() override { closed_ = true; }
  bool closed() const override { return closed_; }

 private:
  size_t buffersOf(const VolumeRequest& request, uint64_t offset, uint64_t length, Buffers buffers) override;
  Nanos nextRequestTime() const;
  VolumeRequest nextRequest();
  void sample(const VolumeRequest& request, Nanos now);

  WorkloadSpec spec_;
  std::shared_ptr<WorkloadResult> result_;
  RequestSink* volume_ = nullptr;
  Nanos start_ = 0;

  std::unique_ptr<Mapping> data_;
  std::mt19937_64 random_;
  std::vector<VolumeRequest> requests_;
  std::vector<VolumeRequest*> free_;
  uint64_t transfersSent_ = 0;
  uint32_t sinceFlush_ = 0;
  uint64_t sampled_ = 0;
  bool closed_ = false;
};

}  // namespace steadio
