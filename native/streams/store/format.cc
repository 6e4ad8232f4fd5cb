#include "format.h"

#include <algorithm>
#include <bit>
#include <string>

#include "../../system/checksum.h"

namespace steadio::streams {
namespace {

using Magic = std::array<char, 8>;
constexpr Magic kSuperblockMagic{'s', 't', 'e', 'a', 'd', 's', 't', 'r'};
constexpr Magic kRecordMagic{'s', 't', 'e', 'a', 'd', 'l', 'o', 'g'};

// Both have their checksum at the same place. It covers all that follows it.
struct StoredSuperblock {
  Magic magic;
  uint32_t checksum;
  uint32_t version;
  Superblock fields;
};

struct StoredRecord {
  Magic magic;
  uint32_t checksum;
  uint32_t entryBytes;
  StoreId id;
  RecordHead head;
};
static_assert(sizeof(StoredSuperblock) == 56 && sizeof(StoredRecord) == 56);
static_assert(std::endian::native == std::endian::little);

constexpr size_t kChecksumPlace = offsetof(StoredRecord, checksum);

uint32_t checksumOf(Bytes bytes) { return crc32(bytes.subspan(kChecksumPlace + sizeof(uint32_t))); }

template <typename Stored>
void seal(const Stored& stored, Bytes rest, std::span<std::byte> out, size_t coveredBytes) {
  std::memcpy(out.data(), &stored, sizeof stored);
  std::ranges::fill(std::ranges::copy(rest, out.subspan(sizeof stored).begin()).out, out.end(), std::byte{});
  const uint32_t checksum = checksumOf(out.first(coveredBytes));
  std::memcpy(&out[kChecksumPlace], &checksum, sizeof checksum);
}

}  // namespace

void Superblock::write(std::span<std::byte> page) const {
  seal(StoredSuperblock{kSuperblockMagic, 0, kFormatVersion, *this}, {}, page, kPageBytes);
}

Superblock Superblock::read(Bytes head) {
  std::optional<Superblock> latest;
  bool isOurs = false;
  for (const uint64_t place : kSuperblockPlaces) {
    const Bytes page = head.subspan(place, kPageBytes);
    const auto [magic, checksum, version, fields] = Decoder(page).get<StoredSuperblock>();
    isOurs |= magic == kSuperblockMagic;
    if (magic != kSuperblockMagic || checksum != checksumOf(page)) continue;
    if (version != kFormatVersion) {
      throw Unreadable("its format version is " + std::to_string(version) + ", and this release reads " +
                       std::to_string(kFormatVersion));
    }
    const bool isSound = std::has_single_bit(fields.groupBytes) && fields.groupBytes >= kSegmentBytes &&
                         fields.groupBytes <= kLargestGroupBytes;
    if (isSound && (!latest || fields.start.sequence > latest->start.sequence)) latest = fields;
  }
  if (latest) return *latest;
  throw Unreadable(isOurs ? "both copies of its superblock are damaged" : "it is not a stream volume");
}

bool Superblock::mayBeReplaced(Bytes head) {
  return std::ranges::all_of(kSuperblockPlaces, [&](uint64_t place) {
    const Bytes page = head.subspan(place, kPageBytes);
    return Decoder(page).get<Magic>() == kSuperblockMagic ||
           std::ranges::all_of(page, [](std::byte each) { return each == std::byte{}; });
  });
}

uint64_t Record::sizeFor(size_t entryBytes) { return roundUp(sizeof(StoredRecord) + entryBytes); }

void Record::write(const StoreId& id, std::span<std::byte> out) const {
  const StoredRecord stored{kRecordMagic, 0, static_cast<uint32_t>(entries.size()), id, head};
  seal(stored, entries, out, sizeof stored + entries.size());
}

std::optional<Record> Record::read(const StoreId& id, Bytes bytes) {
  const auto stored = Decoder(bytes).get<StoredRecord>();
  if (stored.magic != kRecordMagic || stored.id != id || sizeFor(stored.entryBytes) > bytes.size()) return std::nullopt;
  if (stored.checksum != checksumOf(bytes.first(sizeof stored + stored.entryBytes))) return std::nullopt;
  return Record{stored.head, bytes.subspan(sizeof stored, stored.entryBytes)};
}

}  // namespace steadio::streams
