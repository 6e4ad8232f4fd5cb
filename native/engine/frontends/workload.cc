#include "workload.h"

#include <algorithm>
#include <stdexcept>

namespace steadio {
namespace {

constexpr size_t kMaxSamples = 1 << 17;

}  // namespace

void Workload::prepare(uint64_t volumeBytes) {
  if (spec_.requestBytes == 0 || spec_.depth == 0 || spec_.spanBytes < spec_.requestBytes ||
      spec_.startBytes + spec_.spanBytes > volumeBytes) {
    throw std::invalid_argument("a workload's span must hold one request and lie within its file");
  }
  random_.seed(std::random_device{}());
  data_ = std::make_unique<Mapping>(spec_.requestBytes);
  // Random, because some disks skip or compress zeros.
  std::generate_n(reinterpret_cast<uint64_t*>(data_->data()), data_->size() / sizeof(uint64_t), std::ref(random_));
  requests_.resize(spec_.depth);
  for (VolumeRequest& request : requests_) free_.push_back(&request);
  result_->latencies.reserve(kMaxSamples);
  result_->diskTimes.reserve(kMaxSamples);
}

void Workload::start(RequestSink& volume, Nanos now) {
  volume_ = &volume;
  start_ = now;
}

Nanos Workload::nextRequestTime() const {
  if (spec_.bytesPerSecond == 0) return 0;
  const double seconds =
      static_cast<double>(transfersSent_ * spec_.requestBytes) / static_cast<double>(spec_.bytesPerSecond);
  return start_ + static_cast<Nanos>(seconds * kSecond);
}

Nanos Workload::wakeTime() const {
  return closed_ ? kNever : std::min(start_ + spec_.duration, free_.empty() ? kNever : nextRequestTime());
}

VolumeRequest Workload::nextRequest() {
  if (spec_.flushEvery > 0 && sinceFlush_++ == spec_.flushEvery) {
    sinceFlush_ = 0;
    return {Operation::kFlush, 0, 0};
  }
  const uint64_t positions = spec_.spanBytes / spec_.requestBytes;
  const uint64_t position = (spec_.sequential ? transfersSent_ : random_()) % positions;
  if (++transfersSent_ == positions && spec_.once) closed_ = true;
  return {spec_.operation, spec_.startBytes + position * spec_.requestBytes, spec_.requestBytes};
}

void Workload::takeRequests(Nanos now) {
  if (now >= start_ + spec_.duration) closed_ = true;
  result_->elapsed = now - start_;
  while (!closed_ && !free_.empty() && nextRequestTime() <= now) {
    VolumeRequest& request = *free_.back() = nextRequest();
    free_.pop_back();
    request.memory = this;
    volume_->submit(request, now);
  }
}

size_t Workload::buffersOf(const VolumeRequest&, uint64_t offset, uint64_t length, Buffers buffers) {
  buffers[0] = {data_->data() + offset, length};
  return 1;
}

void Workload::retire(VolumeRequest& request, Nanos now) {
  free_.push_back(&request);
  result_->elapsed = now - start_;
  if (request.outcome.error != 0) {
    result_->error = request.outcome.error;
    closed_ = true;
    return;
  }
  result_->bytes += request.length;
  if (spec_.flushEvery == 0 || request.operation == Operation::kFlush) sample(request, now);
}

// Reservoir sampling: bounded memory, and every request is as likely to be kept.
void Workload::sample(const VolumeRequest& request, Nanos now) {
  const uint64_t index = sampled_ < kMaxSamples ? sampled_ : random_() % (sampled_ + 1);
  sampled_++;
  if (index >= kMaxSamples) return;
  result_->latencies.resize(std::min<size_t>(sampled_, kMaxSamples));
  result_->diskTimes.resize(result_->latencies.size());
  result_->latencies[index] = static_cast<float>(now - request.outcome.arrival) / kMicrosecond;
  result_->diskTimes[index] = static_cast<float>(request.outcome.diskTime) / kMicrosecond;
}

}  // namespace steadio
