#include "shared_extents.h"

#include <sys/stat.h>

#include <algorithm>
#include <map>

#include "descriptor.h"
#include "fiemap.h"

namespace steadio {
namespace {

// Disjoint ranges of the disk. Neighbours are joined, so that many copies of one image take the memory of one.
class Ranges {
 public:
  // Returns how much of it is new.
  uint64_t add(uint64_t start, uint64_t end) {
    uint64_t known = 0;
    auto next = ends_.upper_bound(start);
    if (next != ends_.begin() && std::prev(next)->second >= start) --next;
    while (next != ends_.end() && next->first <= end) {
      known += next->second - next->first;
      start = std::min(start, next->first);
      end = std::max(end, next->second);
      next = ends_.erase(next);
    }
    ends_[start] = end;
    return end - start - known;
  }

 private:
  std::map<uint64_t, uint64_t> ends_;
};

}  // namespace

uint64_t bytesSavedBySharing(const std::vector<std::string>& paths) {
  Ranges seen;
  uint64_t saved = 0;
  for (const std::string& path : paths) {
    const Descriptor file = Descriptor::open(path, O_RDONLY | O_NOFOLLOW);
    struct stat status {};
    checked(fstat(file.get(), &status), "read the size of an image");
    uint64_t own = 0;
    // Where the file system does not tell, nothing counts as the file's own, which errs towards less free space.
    visitExtents(file.get(), [&](const fiemap_extent& extent) {
      const bool shared = (extent.fe_flags & FIEMAP_EXTENT_SHARED) != 0;
      own += shared ? seen.add(extent.fe_physical, extent.fe_physical + extent.fe_length) : extent.fe_length;
      return true;
    });
    const auto size = static_cast<uint64_t>(status.st_size);
    saved += size - std::min(own, size);
  }
  return saved;
}

}  // namespace steadio
