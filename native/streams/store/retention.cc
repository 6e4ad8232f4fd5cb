#include "retention.h"

#include <queue>

namespace steadio::streams {
namespace {

// The last block of a recording that grows is being filled.
std::optional<Blocks::const_iterator> nextToDelete(Recording& recording) {
  const auto block = recording.oldestUnkept();
  if (block == recording.blocks.end() || (recording.isGrowing && std::next(block) == recording.blocks.end())) {
    return std::nullopt;
  }
  return block;
}

bool hasExpired(const Recording& recording, Blocks::const_iterator block, Millis now) {
  const Retention& retention = recording.retention;
  const uint64_t newerBytes = recording.length - block->first - block->second.filled();
  return (retention.maxAge > 0 && block->second.lastTime() + retention.maxAge <= now) ||
         (retention.maxBytes > 0 && newerBytes >= retention.maxBytes);
}

}  // namespace

void applyRetention(Store& store, const Headroom& headroom, Millis now) {
  using Oldest = std::pair<Millis, Recording*>;
  std::priority_queue<Oldest, std::vector<Oldest>, std::greater<>> recyclable;
  std::vector<Recording*> emptied;
  const auto remove = [&](Recording& recording, Blocks::const_iterator block) {
    store.remove(recording, block);
    if (recording.blocks.empty()) emptied.push_back(&recording);
    return nextToDelete(recording);
  };

  for (auto& [id, recording] : store.recordings()) {
    if (!recording.retention.deletes()) continue;
    auto block = nextToDelete(recording);
    while (block && store.takesChange() && hasExpired(recording, *block, now)) block = remove(recording, *block);
    if (block && recording.retention.recycles) recyclable.emplace((*block)->second.lastTime(), &recording);
  }
  const auto isShort = [&] { return store.freeBytes() < headroom.bytes || store.blocksLeft() < headroom.blocks; };
  while (!recyclable.empty() && isShort() && store.takesChange()) {
    Recording& recording = *recyclable.top().second;
    recyclable.pop();
    if (const auto next = remove(recording, recording.oldestUnkept())) {
      recyclable.emplace((*next)->second.lastTime(), &recording);
    }
  }
  for (Recording* recording : emptied) store.remove(*recording);
}

}  // namespace steadio::streams
