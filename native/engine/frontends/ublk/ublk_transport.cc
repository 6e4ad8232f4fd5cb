#include "ublk_transport.h"

#include <stdexcept>

namespace steadio {

Nanos UblkTransport::maintain(Nanos now) {
  if (!std::exchange(needsCare_, false)) return kNever;
  for (auto each = queues_.begin(); each != queues_.end();) {
    UblkQueue& queue = *each->second;
    if (!queue.hasEnded()) {
      needsCare_ |= !queue.sendLeftovers();
      ++each;
      continue;
    }
    if (const std::optional<uint32_t> first = queue.firstBuffer()) takenBuffers_.reset(*first / kUblkTags);
    background_.run([unwanted = std::move(each->second)] {});
    each = queues_.erase(each);
  }
  return needsCare_ ? now + ChunkRunner::kRetryDelay : kNever;
}

std::optional<uint32_t> UblkTransport::findFreeBuffers(SharedRing& ring) const {
  if (!ring.makeBufferTable()) return std::nullopt;
  for (uint32_t range = 0; range < takenBuffers_.size(); range++) {
    if (!takenBuffers_[range]) return range * kUblkTags;
  }
  return std::nullopt;
}

void UblkTransport::open(uint64_t key, Descriptor file, bool zeroCopy) {
  SharedRing* ring = disk_.shareRing();
  if (!ring) throw std::runtime_error("ublk needs an engine that uses io_uring");
  if (queues_.contains(key)) throw std::logic_error("the queue of this ublk device is open already");
  const std::optional<uint32_t> firstBuffer = zeroCopy ? findFreeBuffers(*ring) : std::nullopt;
  auto queue = std::make_shared<UblkQueue>(*ring, std::move(file), firstBuffer, needsCare_);
  queue->fetchAll();
  if (firstBuffer) takenBuffers_.set(*firstBuffer / kUblkTags);
  queues_[key] = std::move(queue);
}

std::shared_ptr<UblkQueue> UblkTransport::find(uint64_t key) const {
  const auto found = queues_.find(key);
  return found == queues_.end() ? nullptr : found->second;
}

}  // namespace steadio
