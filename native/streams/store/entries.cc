#include "entries.h"

#include <bit>

namespace steadio::streams {
namespace {

enum class Kind : uint8_t { kRecording = 1, kBlock, kRecordingRemoved, kBlockRemoved };

void require(bool isSound) {
  if (!isSound) throw Unreadable("an entry of its log is not valid");
}

Millis timeFrom(Decoder& in) {
  const auto time = in.get<Millis>();
  require(time >= 0 && time <= kLatestTime);
  return time;
}

void readRecording(Decoder& in, Recording& recording) {
  recording.writer = in.get<uint64_t>();
  recording.length = in.get<uint64_t>();
  recording.retention.maxAge = timeFrom(in);
  recording.retention.maxBytes = in.get<uint64_t>();
  recording.retention.recycles = in.get<uint8_t>() != 0;
  recording.isOpen = in.get<uint8_t>() != 0;
  const Bytes name = in.bytes(in.get<uint8_t>());
  recording.name.assign(reinterpret_cast<const char*>(name.data()), name.size());
  const auto ranges = in.get<uint16_t>();
  require(isValidName(recording.name) && recording.length <= kLongestRecording && ranges <= kMostKeptRanges);
  recording.kept.clear();
  for (Millis last = -1; recording.kept.size() < ranges; last = recording.kept.back().to) {
    const TimeRange range{timeFrom(in), timeFrom(in)};
    require(last < range.from && range.from <= range.to);
    recording.kept.push_back(range);
  }
}

Block readBlock(Decoder& in) {
  const auto position = in.get<uint64_t>();
  const auto shift = in.get<uint8_t>();
  require(shift <= std::countr_zero(kLargestGroupBytes));
  Block block({position, uint64_t{1} << shift}, timeFrom(in));
  const auto marks = in.get<uint8_t>();
  require(marks > 0 && marks <= Block::kMostMarks);
  for (size_t index = 0; index < marks; index++) {
    const auto mark = in.get<Block::Mark>();
    require(mark.end() > block.filled() && mark.end() <= block.extent.bytes && mark.time() >= block.firstTime);
    block.extend(mark.end(), mark.time());
  }
  return block;
}

}  // namespace

uint64_t entryBytesOf(const Recording& recording) {
  return 46 + recording.name.size() + recording.kept.size() * sizeof(TimeRange);
}

void putRecording(Encoder out, const Recording& recording) {
  const auto& [maxAge, maxBytes, recycles] = recording.retention;
  out.put(Kind::kRecording, recording.id, recording.writer, recording.length, maxAge, maxBytes, recycles,
          recording.isOpen, static_cast<uint8_t>(recording.name.size()));
  out.bytes(std::as_bytes(std::span(recording.name)));
  out.put(static_cast<uint16_t>(recording.kept.size()));
  out.bytes(std::as_bytes(std::span(recording.kept)));
}

void putBlock(Encoder out, uint64_t id, uint64_t offset, const Block& block) {
  out.put(Kind::kBlock, id, offset, block.extent.position, static_cast<uint8_t>(std::countr_zero(block.extent.bytes)),
          block.firstTime, static_cast<uint8_t>(block.marks().size()));
  out.bytes(std::as_bytes(block.marks()));
}

void putRecordingRemoved(Encoder out, uint64_t id) { out.put(Kind::kRecordingRemoved, id); }

void putBlockRemoved(Encoder out, uint64_t id, uint64_t offset) { out.put(Kind::kBlockRemoved, id, offset); }

// The log may begin in the middle of a recording's life. Its name then follows its blocks, with the checkpoint.
void replay(const Record& record, Recordings& recordings, uint64_t& blockCount) {
  for (Decoder in(record.entries); !in.empty();) {
    const auto kind = in.get<Kind>();
    const auto id = in.get<uint64_t>();
    if (kind == Kind::kRecordingRemoved) {
      if (const auto removed = recordings.extract(id)) blockCount -= removed.mapped().blocks.size();
      continue;
    }
    Recording& recording = recordings[id];
    recording.id = id;
    if (kind == Kind::kRecording) {
      readRecording(in, recording);
      recording.loggedIn = record.head.sequence;
      continue;
    }
    const auto offset = in.get<uint64_t>();
    require((kind == Kind::kBlock || kind == Kind::kBlockRemoved) && offset % kPageBytes == 0 &&
            offset < kLongestRecording);
    if (kind == Kind::kBlockRemoved) {
      blockCount -= recording.blocks.erase(offset);
      continue;
    }
    const auto [block, isNew] = recording.blocks.insert_or_assign(offset, readBlock(in));
    block->second.loggedIn = record.head.sequence;
    blockCount += isNew ? 1 : 0;
  }
}

}  // namespace steadio::streams
