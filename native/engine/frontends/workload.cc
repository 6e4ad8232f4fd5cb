#include "workload.h"

#include <algorithm>

namespace steadio {
namespace {

constexpr size_t kMaxSamples = 1 << 17;

}  // namespace

Workload::Workload(VolumeId volume, const WorkloadSpec& spec, Nanos now, std::function<void(WorkloadResult)> done)
    : volume_(volume),
      spec_(spec),
      start_(now),
      done_(std::move(done)),
      data_(spec.requestBytes),
      requests_(spec.depth) {
  // Random, because some disks skip or compress zeros.
  std::generate_n(reinterpret_cast<uint64_t*>(data_.data()), data_.size() / sizeof(uint64_t), std::ref(random_));
  for (Request& request : requests_) free_.push_back(&request);
  result_.latencies.reserve(kMaxSamples);
  result_.diskTimes.reserve(kMaxSamples);
}

Nanos Workload::nextRequestTime() const {
  if (spec_.bytesPerSecond == 0) return 0;
  const double seconds =
      static_cast<double>(transfersSent_ * spec_.requestBytes) / static_cast<double>(spec_.bytesPerSecond);
  return start_ + static_cast<Nanos>(seconds * kSecond);
}

Nanos Workload::wakeTime(const Scheduler&) const {
  return closed_ ? kNever : std::min(start_ + spec_.duration, free_.empty() ? kNever : nextRequestTime());
}

Request Workload::nextRequest() {
  if (spec_.flushEvery > 0 && sinceFlush_++ == spec_.flushEvery) {
    sinceFlush_ = 0;
    return {volume_, Operation::kFlush, 0, 0};
  }
  const uint64_t positions = spec_.spanBytes / spec_.requestBytes;
  const uint64_t position = (spec_.sequential ? transfersSent_ : random_()) % positions;
  if (++transfersSent_ == positions && spec_.once) closed_ = true;
  return {volume_, spec_.operation, spec_.startBytes + position * spec_.requestBytes, spec_.requestBytes};
}

void Workload::takeRequests(Scheduler& scheduler, Nanos now) {
  if (now >= start_ + spec_.duration) closed_ = true;
  result_.elapsed = now - start_;
  while (!closed_ && !free_.empty() && nextRequestTime() <= now) {
    Request& request = *free_.back() = nextRequest();
    free_.pop_back();
    scheduler.enqueue(request, now);
  }
}

size_t Workload::buffersOf(const Request&, uint64_t offset, uint64_t length, std::span<iovec, kMaxBuffers> buffers) {
  buffers[0] = {data_.data() + offset, length};
  return 1;
}

void Workload::retire(Request& request, Nanos now) {
  free_.push_back(&request);
  result_.elapsed = now - start_;
  if (request.progress.error != 0) {
    result_.error = request.progress.error;
    closed_ = true;
    return;
  }
  result_.bytes += request.length;
  if (spec_.flushEvery == 0 || request.operation == Operation::kFlush) sample(request, now);
}

// Reservoir sampling: bounded memory, and every request is as likely to be kept.
void Workload::sample(const Request& request, Nanos now) {
  const uint64_t index = sampled_ < kMaxSamples ? sampled_ : random_() % (sampled_ + 1);
  sampled_++;
  if (index >= kMaxSamples) return;
  result_.latencies.resize(std::min<size_t>(sampled_, kMaxSamples));
  result_.diskTimes.resize(result_.latencies.size());
  result_.latencies[index] = static_cast<float>(now - request.progress.arrival) / kMicrosecond;
  result_.diskTimes[index] = static_cast<float>(request.progress.diskTime) / kMicrosecond;
}

}  // namespace steadio
