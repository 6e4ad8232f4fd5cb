#pragma once

#include <endian.h>

#include <array>
#include <cstring>

#include "../../scheduler/request.h"

namespace steadio {

// Tells the journal writes of ext4 and xfs by their first bytes, of which a write has at least a sector. It serves
// the volume's statistics only, so a program that imitates a journal misleads nobody else.
inline Origin originOfWrite(const void* data) {
  constexpr uint32_t kExt4Journal = 0xC03B3998;
  constexpr uint32_t kExt4CommitBlock = 2;
  constexpr uint32_t kXfsLogRecord = 0xFEEDBABE;
  std::array<uint32_t, 2> words{};
  std::memcpy(words.data(), data, sizeof words);
  if (be32toh(words[0]) == kXfsLogRecord) return Origin::kCommit;
  if (be32toh(words[0]) != kExt4Journal) return Origin::kProgram;
  return be32toh(words[1]) == kExt4CommitBlock ? Origin::kCommit : Origin::kJournal;
}

}  // namespace steadio
