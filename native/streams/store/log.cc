#include "log.h"

#include <algorithm>
#include <utility>

namespace steadio::streams {

uint64_t mostEntryBytes(uint64_t volumeBytes) {
  return std::max(std::min<uint64_t>(volumeBytes / 512, 1536 << 10), std::min<uint64_t>(volumeBytes >> 16, 192 << 20));
}

// A checkpoint writes 1.5 times what is live, in two copies, and may leave 40% of each segment unused. Two can follow
// each other before the log is cut.
uint64_t segmentsFor(uint64_t volumeBytes) { return 7 + 11 * mostEntryBytes(volumeBytes) / kSegmentBytes; }

Log::Log(State state, Allocator& allocator, uint64_t segments) : state_(std::move(state)), allocator_(allocator) {
  for (uint64_t owned = state_.segments.size() + 1; owned < segments; owned++) {
    if (const std::optional<Extent> extent = allocator_.allocateDensely(kSegmentBytes))
      spare_.push_back(extent->position);
  }
}

std::vector<Write> Log::append(Bytes entries, uint64_t liveBytes) {
  RecordHead& head = state_.head;
  const uint64_t size = Record::sizeFor(entries.size());
  head.sequence++;
  if (state_.used + 2 * size > kSegmentBytes) {
    const bool isLong = state_.segments.size() * kSegmentBytes > 3 * liveBytes;
    if (isLong && head.checkpoint == 0 && !isMoving()) head.checkpoint = head.sequence;
    state_.segments.push_back({head.nextSegment, head.sequence});
    state_.used = 0;
    if (spare_.empty()) {
      const std::optional<Extent> extent = allocator_.allocateDensely(kSegmentBytes);
      if (!extent) throw Unreadable("its log is full; make the volume larger");
      spare_.push_back(extent->position);
    }
    head.nextSegment = spare_.back();
    spare_.pop_back();
  }

  // Twice, so that one bad sector loses nothing.
  std::vector<Write> writes{{state_.segments.back().position + state_.used, std::vector<std::byte>(2 * size)}};
  const std::span bytes(writes[0].bytes);
  Record{head, entries}.write(state_.superblock.id, bytes.first(size));
  std::ranges::copy(bytes.first(size), bytes.subspan(size).begin());
  state_.used += 2 * size;
  // One at a time, so that a power cut cannot tear both.
  if (isMoving()) writes.push_back(superblocks()[superblocksLeft_ - 1]);
  return writes;
}

void Log::committed() {
  std::deque<LogPlace>& segments = state_.segments;
  if (isMoving() && --superblocksLeft_ == 0) {
    for (; segments.front().sequence < state_.superblock.start.sequence; segments.pop_front()) {
      spare_.push_back(segments.front().position);
    }
  }
  if (!std::exchange(isComplete_, false)) return;
  const uint64_t checkpoint = std::exchange(state_.head.checkpoint, 0);
  const auto after = std::ranges::upper_bound(segments, checkpoint, {}, &LogPlace::sequence);
  if (after == segments.begin()) return;
  state_.superblock.start = *std::prev(after);
  superblocksLeft_ = kSuperblockPlaces.size();
}

std::vector<Write> Log::superblocks() const {
  std::vector<Write> writes;
  for (const uint64_t place : kSuperblockPlaces) {
    state_.superblock.write(writes.emplace_back(Write{place, std::vector<std::byte>(kPageBytes)}).bytes);
  }
  return writes;
}

}  // namespace steadio::streams
