#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <stdexcept>
#include <vector>

// The superblock and the log's records, as docs/stream-protocol.md describes them. Numbers are little-endian.

namespace steadio::streams {

constexpr uint32_t kFormatVersion = 1;
constexpr uint64_t kPageBytes = 4096;
// The log is a chain of blocks of this size. The volume's first such block has the superblock.
constexpr uint64_t kSegmentBytes = 1 << 20;
constexpr uint64_t kLargestGroupBytes = 64 << 20;
constexpr std::array<uint64_t, 2> kSuperblockPlaces{0, 64 << 10};
constexpr uint64_t kHeadBytes = kSuperblockPlaces[1] + kPageBytes;

constexpr uint64_t roundDown(uint64_t bytes, uint64_t unit = kPageBytes) { return bytes / unit * unit; }
constexpr uint64_t roundUp(uint64_t bytes, uint64_t unit = kPageBytes) { return roundDown(bytes + unit - 1, unit); }

using Bytes = std::span<const std::byte>;
// Random, and shown to no client. So no recording's bytes can pass for a record where a block becomes a segment.
using StoreId = std::array<uint64_t, 2>;

// The volume is not a store that this release can open. The message is for the user.
struct Unreadable : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A segment, and the number of its first record.
struct LogPlace {
  uint64_t position = 0;
  uint64_t sequence = 0;
};

struct Superblock {
  StoreId id{};
  uint64_t groupBytes = 0;
  // From there on, the log has all that the store holds.
  LogPlace start{};

  void write(std::span<std::byte> page) const;
  // Of the volume's first kHeadBytes: the later of its sound copies.
  static Superblock read(Bytes head);
  // Whether those hold nothing, or what an interrupted format has left.
  static bool mayBeReplaced(Bytes head);
};

struct RecordHead {
  uint64_t sequence = 0;
  uint64_t nextSegment = 0;
  // The checkpoint that is under way writes again whatever was last written before this record. 0: there is none.
  uint64_t checkpoint = 0;
};

struct Record {
  RecordHead head;
  Bytes entries;

  static uint64_t sizeFor(size_t entryBytes);
  // `out` has that size.
  void write(const StoreId& id, std::span<std::byte> out) const;
  // Nothing, unless a whole and sound record of this store begins there.
  static std::optional<Record> read(const StoreId& id, Bytes bytes);
};

class Encoder {
 public:
  explicit Encoder(std::vector<std::byte>& out) : out_(out) {}
  template <typename... Numbers>
  void put(Numbers... numbers) {
    (bytes(std::as_bytes(std::span(&numbers, 1))), ...);
  }
  void bytes(Bytes more) { out_.insert(out_.end(), more.begin(), more.end()); }

 private:
  std::vector<std::byte>& out_;
};

class Decoder {
 public:
  explicit Decoder(Bytes in) : in_(in) {}
  bool empty() const { return in_.empty(); }
  template <typename Number>
  Number get() {
    Number number;
    std::memcpy(&number, bytes(sizeof number).data(), sizeof number);
    return number;
  }
  Bytes bytes(size_t count) {
    if (count > in_.size()) throw Unreadable("an entry of its log is cut short");
    const Bytes taken = in_.first(count);
    in_ = in_.subspan(count);
    return taken;
  }

 private:
  Bytes in_;
};

}  // namespace steadio::streams
