#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <unordered_map>

#include "volume_file.h"

namespace steadio {

// Changes to an image that are to happen together or not at all. They are kept in a file of their own, and the image
// stays as it is until that file is complete. The file is a preamble, and then blocks, each after its offset.
class RedoLog {
 public:
  // Begins an empty log at `path`.
  RedoLog(const VolumeFile::Spec& image, const std::string& path);

  uint64_t imageBytes() const { return image_.sizeBytes(); }
  // The image as it will be.
  void read(uint64_t offset, std::span<std::byte> data) const;
  void write(uint64_t offset, std::span<const std::byte> data);
  void sync() const;

  // Returns once the changes are durable in the image. It can be repeated from wherever it was interrupted.
  static void apply(const VolumeFile::Spec& image, const std::string& path);

 private:
  struct Record;
  Record recordAt(uint64_t offset) const;

  VolumeFile image_;
  Descriptor log_;
  // From a block's offset in the image to that of its record in the log.
  std::unordered_map<uint64_t, uint64_t> places_;
};

}  // namespace steadio
