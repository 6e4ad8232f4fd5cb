#pragma once

#include "../scheduler/urgent_requests.h"
#include "disk/disk_request.h"

// Where front ends and layouts meet. Neither includes the other.

namespace steadio {

struct VolumeRequest;

// Where the data of requests is.
class RequestMemory {
 public:
  // Fills in the memory of a part of a read or write, counted from the request's start. Returns the number of buffers.
  virtual size_t buffersOf(const VolumeRequest& request, uint64_t offset, uint64_t length, Buffers buffers) = 0;

 protected:
  ~RequestMemory() = default;
};

// What a front end asks of a volume. The front end owns it, and keeps it in place until it is retired.
struct VolumeRequest {
  Operation operation = Operation::kRead;
  uint64_t offset = 0;
  uint64_t length = 0;
  Origin origin = Origin::kProgram;
  // As in Request and DiskRequest.
  bool followsOn = false;
  bool hurries = false;
  bool isUnreserved = false;
  Ticket ticket = 0;
  // A read or write has one of these.
  RequestMemory* memory = nullptr;
  KernelData kernelData{};

  // The layout fills this in before it reports the request as done.
  struct Outcome {
    // 0 or an errno.
    int error = 0;
    Nanos arrival = 0;
    Nanos diskTime = 0;
  } outcome{};

  // Room for the layout, so that a request that goes to one disk needs no other memory.
  struct Part : DiskRequest {
    VolumeRequest* whole = nullptr;
  } part{};
};

// A volume, as its front end sees it.
class RequestSink {
 public:
  virtual uint64_t sizeBytes() const = 0;
  // Whether the schedule in force reserves anything for it.
  virtual bool isReserved() const = 0;
  // Whether the latest schedule gives this direction a floor.
  virtual bool hasFloor(Direction direction) const = 0;
  // The request must lie within the volume. It never completes within this call.
  virtual void submit(VolumeRequest& request, Nanos now) = 0;

  // As in Scheduler, for unreserved requests. Only a volume with one disk has one period, and an answer at once.
  virtual Ticket accept(std::span<const Step>, Nanos /*deadline*/, Nanos /*now*/) { return 0; }
  virtual void settle(Ticket) {}
  virtual Nanos periodEnd(Direction, Nanos /*now*/) { return kNever; }

 protected:
  ~RequestSink() = default;
};

}  // namespace steadio
