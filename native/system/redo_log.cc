#include "redo_log.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>

namespace steadio {
namespace {

constexpr uint64_t kFormatVersion = 1;
constexpr size_t kBlockBytes = 4096;

struct Preamble {
  char magic[8];
  uint64_t version;
};
constexpr Preamble kPreamble{"redolog", kFormatVersion};

}  // namespace

struct RedoLog::Record {
  uint64_t offset;
  std::array<std::byte, kBlockBytes> block;
};

RedoLog::RedoLog(const VolumeFile::Spec& image, const std::string& path)
    : image_(image, O_RDONLY),
      log_(checked(open(path.c_str(), O_RDWR | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600), "make a redo log")) {
  writeAll(log_, &kPreamble, sizeof kPreamble, 0);
}

RedoLog::Record RedoLog::recordAt(uint64_t offset) const {
  Record record{offset - offset % kBlockBytes, {}};
  if (const auto place = places_.find(record.offset); place != places_.end()) {
    readAll(log_, &record, sizeof record, place->second);
  } else {
    image_.read(record.offset, record.block);
  }
  return record;
}

void RedoLog::read(uint64_t offset, std::span<std::byte> data) const {
  while (!data.empty()) {
    const size_t bytes = std::min(data.size(), kBlockBytes - offset % kBlockBytes);
    std::memcpy(data.data(), recordAt(offset).block.data() + offset % kBlockBytes, bytes);
    offset += bytes;
    data = data.subspan(bytes);
  }
}

void RedoLog::write(uint64_t offset, std::span<const std::byte> data) {
  while (!data.empty()) {
    const size_t bytes = std::min(data.size(), kBlockBytes - offset % kBlockBytes);
    Record record = recordAt(offset);
    std::memcpy(record.block.data() + offset % kBlockBytes, data.data(), bytes);
    const uint64_t end = sizeof kPreamble + places_.size() * sizeof record;
    writeAll(log_, &record, sizeof record, places_.try_emplace(record.offset, end).first->second);
    offset += bytes;
    data = data.subspan(bytes);
  }
}

void RedoLog::sync() const {
  checked(fsync(log_.get()), "write a redo log out");
  image_.dropCache();
}

void RedoLog::apply(const VolumeFile::Spec& image, const std::string& path) {
  const Descriptor log = Descriptor::open(path, O_RDONLY | O_NOFOLLOW);
  const uint64_t logBytes = sizeOf(log);
  Preamble found{};
  readAll(log, &found, sizeof found, 0);
  if (std::memcmp(&found, &kPreamble, sizeof found) != 0 || (logBytes - sizeof found) % sizeof(Record) != 0) {
    throw std::runtime_error(path + " is damaged, or is from a release with another format");
  }
  const VolumeFile target(image, O_WRONLY);
  for (uint64_t place = sizeof found; place < logBytes; place += sizeof(Record)) {
    Record record{};
    readAll(log, &record, sizeof record, place);
    target.write(record.offset, record.block);
  }
  target.sync();
  target.dropCache();
}

}  // namespace steadio
