#pragma once

#include <span>

#include "descriptor.h"
#include "extent_table.h"

namespace steadio {

inline void readAll(const Descriptor& file, void* data, size_t bytes, uint64_t offset) {
  const ssize_t read = checked(pread(file.get(), data, bytes, static_cast<off_t>(offset)), "read a file");
  if (static_cast<size_t>(read) != bytes) throwErrno("read a file", EIO);
}

inline void writeAll(const Descriptor& file, const void* data, size_t bytes, uint64_t offset) {
  const ssize_t written = checked(pwrite(file.get(), data, bytes, static_cast<off_t>(offset)), "write a file");
  if (static_cast<size_t>(written) != bytes) throwErrno("write a file", ENOSPC);
}

inline uint64_t sizeOf(const Descriptor& file) {
  return static_cast<uint64_t>(checked(lseek(file.get(), 0, SEEK_END), "read the size of a file"));
}

// The bytes of a volume that no engine is serving. It reads a column's first image, and writes to all of them.
class VolumeFile {
 public:
  struct Image {
    uint32_t column;
    Descriptor file;
  };
  struct Spec {
    // Empty: the volume is its one image.
    ExtentTable table;
    std::vector<Image> images;
  };

  // The images are opened anew, without O_DIRECT: the tools that change a volume use pieces of any size.
  VolumeFile(const Spec& spec, int flags) : table_(spec.table) {
    for (const auto& [column, file] : spec.images)
      images_.push_back({column, Descriptor::open(file.procPath(), flags)});
    if (table_.extents.empty()) table_.extents.push_back({sizeOf(images_.at(0).file), 0, {{}}});
  }

  uint64_t sizeBytes() const { return table_.sizeBytes(); }

  void read(uint64_t offset, std::span<std::byte> data) const {
    table_.visit(offset, data.size(), [&](const ExtentTable::Run& run) {
      const auto image = std::ranges::find(images_, run.column, &Image::column);
      if (image == images_.end()) throwErrno("read a column that has no image", EIO);
      readAll(image->file, &data[run.within], run.length, run.columnOffset);
    });
  }

  void write(uint64_t offset, std::span<const std::byte> data) const {
    table_.visit(offset, data.size(), [&](const ExtentTable::Run& run) {
      for (const auto& [column, file] : images_) {
        if (column == run.column) writeAll(file, &data[run.within], run.length, run.columnOffset);
      }
    });
  }

  void sync() const {
    for (const Image& image : images_) checked(fsync(image.file.get()), "write an image out");
  }
  void dropCache() const {
    for (const Image& image : images_) posix_fadvise(image.file.get(), 0, 0, POSIX_FADV_DONTNEED);
  }

 private:
  ExtentTable table_;
  std::vector<Image> images_;
};

}  // namespace steadio
