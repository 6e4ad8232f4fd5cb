#pragma once

#include <sys/uio.h>

#include <span>

#include "../../scheduler/request.h"
#include "../../system/transfer_limits.h"

namespace steadio {

using Buffers = std::span<iovec, kMaxBuffers>;

struct DiskRequest;
class Image;

// The data of a request that a driver keeps in the kernel.
struct KernelData {
  // Unless negative, reading or writing this file at `position` copies the data.
  int file = -1;
  // Unless negative, its index in the table of the disk's shared ring, through which it needs no copy.
  int registeredBuffer = -1;
  uint64_t position = 0;
};

// Whoever sends requests to a disk queue.
class DiskClient {
 public:
  // Fills in the memory of a part of a read or write, counted from the request's start. Returns the number of buffers.
  virtual size_t buffersOf(const DiskRequest& request, uint64_t offset, uint64_t length, Buffers buffers) = 0;
  // For a read with a `mirror`: its length has been cut, and the client must get the rest from there.
  virtual void shortened(DiskRequest&) {}
  // Called exactly once for each request. Its `progress` tells how it went.
  virtual void completed(DiskRequest& request) = 0;

 protected:
  ~DiskClient() = default;
};

// A request for one image on one disk; its offset is within that image. It stays in place until it has completed.
struct DiskRequest : Request {
  DiskClient* client = nullptr;
  // If this names a file, the client is not asked for buffers.
  KernelData kernelData{};
  // It is best effort beside the volume's other requests, and takes nothing from their reservation.
  bool isUnreserved = false;
  // Unless null, it is for this file of the volume's, and not for its image.
  const Image* file = nullptr;
};

}  // namespace steadio
