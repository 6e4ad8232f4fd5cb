#pragma once

#include <optional>

#include "../../scheduler/extent_map.h"
#include "../../system/descriptor.h"
#include "write_alignment.h"

namespace steadio {

// A file or device that a disk queue reads and writes, with what its file system tells of it. Making one, reading its
// extents and destroying it can each wait for the disk, so they belong on the background thread.
class Image {
 public:
  explicit Image(Descriptor file);

  int fd() const { return file_.get(); }
  uint64_t sizeBytes() const { return sizeBytes_; }
  const WriteAlignment& alignment() const { return alignment_; }
  // Whether zeroing a range is cheap at this moment, or may take writing the zeros.
  bool zeroesCheaply() const;

  // Where it lies on the device. What the file system does not tell is taken to follow on from the rest.
  ExtentMap readExtents() const;

 private:
  Descriptor file_;
  uint64_t sizeBytes_;
  WriteAlignment alignment_;
  // Absent where it depends on the free space.
  std::optional<bool> zeroesCheaply_;
};

}  // namespace steadio
