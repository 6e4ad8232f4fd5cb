#include "aged_store.h"

#include "../streams/store/retention.h"

namespace steadio {
namespace {

using namespace streams;

constexpr size_t kCameras = 16;
// Of each camera's blocks.
constexpr uint64_t kBlocksPerEvent = 200;
constexpr uint64_t kBlocksPerRestart = 2000;
constexpr size_t kMostEvents = 8;

}  // namespace

void StoreHistory::commit() {
  store_.beginCommit();
  store_.endCommit();
  while (store_.tidy()) continue;
}

Recording& StoreHistory::add(const std::string& name, bool recycles) {
  Recording* const recording = store_.add(++lastId_, name);
  if (!recording) throw std::length_error("the stream volume has too many recordings");
  recording->retention.recycles = recycles;
  recording->isGrowing = true;
  store_.save(*recording);
  return *recording;
}

uint64_t StoreHistory::addBlock(Recording& recording, uint64_t bytes) {
  if (store_.freeBytes() < store_.spareBytes() + kCameras * bytes || store_.blocksLeft() < kCameras) {
    applyRetention(store_, {store_.spareBytes() + 2 * kCameras * bytes, 2 * kCameras}, time_);
    commit();
  }
  const std::optional<Extent> extent = store_.allocate(bytes);
  if (!extent) throw std::length_error("the stream volume is too small for its players");
  const Store::Mark mark{recording.length + extent->bytes, time_ += kTick};
  store_.extend(recording, recording.length, *extent, {&mark, 1});
  if (!store_.takesChange()) commit();
  return extent->bytes;
}

void StoreHistory::age(uint32_t cycles) {
  if (cycles == 0) return;
  std::vector<Recording*> cameras;
  while (cameras.size() < kCameras) cameras.push_back(&add("aged " + std::to_string(lastId_), true));
  std::deque<uint64_t> withEvents;
  for (uint64_t bytes = 0; bytes / store_.totalBytes() < cycles;) {
    const size_t index = random_.next() % kCameras;
    Recording*& camera = cameras[index];
    // Half of the usual size, that size, and twice it.
    bytes += addBlock(*camera, std::min(store_.groupBytes(), store_.usualBlockBytes() / 2 << index % 3));
    if (random_.next() % kBlocksPerEvent == 0) {
      store_.setKept(*camera, camera->keptAfter({time_, time_}, true));
      withEvents.push_back(camera->id);
    }
    if (withEvents.size() > kMostEvents * kCameras) {
      Recording* const oldest = store_.find(withEvents.front());
      if (oldest && !oldest->kept.empty()) store_.setKept(*oldest, oldest->keptAfter(oldest->kept.front(), false));
      withEvents.pop_front();
    }
    if (random_.next() % kBlocksPerRestart == 0) {
      camera->isGrowing = false;
      camera = &add("aged " + std::to_string(lastId_), true);
    }
  }
  for (Recording* camera : cameras) camera->isGrowing = false;
  commit();
}

void StoreHistory::record(const std::vector<std::string>& names, uint64_t bytes, uint64_t blockBytes) {
  std::vector<Recording*> recordings;
  recordings.reserve(names.size());
  for (const std::string& name : names) recordings.push_back(&add(name, false));
  for (uint64_t length = 0; length < bytes; length += blockBytes) {
    for (Recording* recording : recordings) addBlock(*recording, blockBytes);
  }
  for (Recording* recording : recordings) recording->isGrowing = false;
  commit();
}

}  // namespace steadio
