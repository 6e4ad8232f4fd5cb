#include "recording.h"

#include <algorithm>
#include <utility>

namespace steadio::streams {
namespace {

// The first block that ends at that time or later. A map has no middle, so the search is over offsets.
Blocks::const_iterator firstEndingFrom(const Blocks& blocks, Millis time) {
  uint64_t low = 0;
  for (uint64_t high = blocks.empty() ? 0 : blocks.rbegin()->first + 1; low < high;) {
    const uint64_t middle = low + (high - low) / 2;
    const auto block = blocks.lower_bound(middle);
    if (block->second.lastTime() < time) {
      low = block->first + 1;
    } else {
      high = middle;
    }
  }
  return blocks.lower_bound(low);
}

}  // namespace

bool isValidName(std::string_view name) {
  const auto isForbidden = [](unsigned char each) { return each < ' ' || each == 0x7F || each == '/'; };
  return !name.empty() && name.size() <= kLongestName && name != "." && name != ".." &&
         std::ranges::none_of(name, isForbidden);
}

void Block::extend(uint64_t end, Millis time) {
  const auto ticks = static_cast<uint64_t>((time + kTick - 1) / kTick);
  if (markCount_ > 0 && marks().back().ticks >= ticks) {
    marks_[markCount_ - 1].endLessOne = end - 1;
    return;
  }
  if (markCount_ == kMostMarks) {
    // A mark's bytes then count as recorded with the next one's. The pair that spans the least time loses least.
    const auto span = [&](size_t index) {
      return marks_[index + 1].time() - (index > 0 ? marks_[index - 1].time() : firstTime);
    };
    size_t least = 0;
    for (size_t index = 1; index + 1 < kMostMarks; index++) {
      if (span(index) < span(least)) least = index;
    }
    std::shift_left(marks_.begin() + least, marks_.end(), 1);
    markCount_--;
  }
  marks_[markCount_++] = {end - 1, ticks};
}

Blocks::const_iterator Recording::blockFrom(uint64_t offset) const {
  const auto after = blocks.upper_bound(offset);
  if (after == blocks.begin()) return after;
  const auto before = std::prev(after);
  return offset < before->first + before->second.filled() ? before : after;
}

uint64_t Recording::offsetAt(Millis time) const {
  const auto block = firstEndingFrom(blocks, time);
  if (block == blocks.end()) return length;
  uint64_t within = 0;
  for (const Block::Mark& mark : block->second.marks()) {
    if (mark.time() < time) within = mark.end();
  }
  return block->first + within;
}

uint64_t Recording::offsetAfter(Millis time) const {
  const auto block = firstEndingFrom(blocks, time + kTick);
  if (block == blocks.end()) return length;
  if (block->second.firstTime > time) return block->first;
  const auto isLater = [&](const Block::Mark& mark) { return mark.time() >= time + kTick; };
  return block->first + std::ranges::find_if(block->second.marks(), isLater)->end();
}

Blocks::const_iterator Recording::oldestUnkept() {
  for (auto block = std::as_const(blocks).lower_bound(unkeptFrom); block != blocks.end();) {
    unkeptFrom = block->first;
    const auto range = std::ranges::lower_bound(kept, block->second.firstTime, {}, &TimeRange::to);
    if (range == kept.end() || range->from > block->second.lastTime()) return block;
    // All that end within the range are kept too.
    const auto beyond = firstEndingFrom(blocks, range->to);
    if (beyond == blocks.end()) break;
    block = beyond->first > block->first ? beyond : std::next(block);
  }
  return blocks.end();
}

std::vector<TimeRange> Recording::keptAfter(const TimeRange& range, bool keeps) const {
  std::vector<TimeRange> ranges;
  TimeRange joined = range;
  for (const TimeRange& each : kept) {
    if (each.to < range.from || each.from > range.to) {
      ranges.push_back(each);
    } else if (keeps) {
      joined = {std::min(joined.from, each.from), std::max(joined.to, each.to)};
    } else {
      if (each.from < range.from) ranges.push_back({each.from, range.from - 1});
      if (each.to > range.to) ranges.push_back({range.to + 1, each.to});
    }
  }
  if (keeps) ranges.insert(std::ranges::upper_bound(ranges, joined.from, {}, &TimeRange::from), joined);
  return ranges;
}

}  // namespace steadio::streams
