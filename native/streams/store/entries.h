#pragma once

#include "recording.h"

// What a record of the log holds. An entry has the whole of one thing, so the last one about it is all that counts.

namespace steadio::streams {

// By id.
using Recordings = std::map<uint64_t, Recording>;

// The most that a block's entry takes.
constexpr uint64_t kBlockEntryBytes = 35 + Block::kMostMarks * sizeof(Block::Mark);
uint64_t entryBytesOf(const Recording& recording);

// Without its blocks.
void putRecording(Encoder out, const Recording& recording);
void putBlock(Encoder out, uint64_t id, uint64_t offset, const Block& block);
void putRecordingRemoved(Encoder out, uint64_t id);
void putBlockRemoved(Encoder out, uint64_t id, uint64_t offset);

// Throws Unreadable at an entry that no store could have written. It keeps the count of their blocks up to date.
void replay(const Record& record, Recordings& recordings, uint64_t& blockCount);

}  // namespace steadio::streams
