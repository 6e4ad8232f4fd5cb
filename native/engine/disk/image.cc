#include "image.h"

#include "../../system/fiemap.h"
#include "zeroing.h"

namespace steadio {

Image::Image(Descriptor file)
    : file_(std::move(file)),
      sizeBytes_(static_cast<uint64_t>(checked(lseek(fd(), 0, SEEK_END), "read the size of an image"))),
      alignment_(fd(), sizeBytes_) {
  struct statfs system {};
  if (fstatfs(fd(), &system) != 0 || system.f_type != XFS_SUPER_MAGIC) zeroesCheaply_ = zeroesByMetadata(fd());
}

// xfs answers from counters in memory. A remembered answer would let a write of many chunks pass as one cheap command.
bool Image::zeroesCheaply() const { return zeroesCheaply_ ? *zeroesCheaply_ : zeroesByMetadata(fd()); }

ExtentMap Image::readExtents() const {
  constexpr size_t kMostExtents = 1 << 16;
  ExtentMap map;
  visitExtents(fd(), [&](const fiemap_extent& extent) {
    if ((extent.fe_flags & FIEMAP_EXTENT_UNKNOWN) == 0) map.add(extent.fe_logical, extent.fe_physical);
    return map.size() < kMostExtents;
  });
  return map;
}

}  // namespace steadio
