#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace steadio {

// CRC-32, as zlib's.
inline uint32_t crc32(std::span<const std::byte> bytes) {
  static constexpr auto kTable = [] {
    std::array<uint32_t, 256> table{};
    for (uint32_t index = 0; index < table.size(); index++) {
      table[index] = index;
      for (int bit = 0; bit < 8; bit++) table[index] = table[index] >> 1 ^ (table[index] & 1) * 0xEDB88320;
    }
    return table;
  }();
  uint32_t sum = ~0U;
  for (const std::byte each : bytes) sum = sum >> 8 ^ kTable[(sum ^ static_cast<uint32_t>(each)) & 0xFF];
  return ~sum;
}

}  // namespace steadio
