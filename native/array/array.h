#pragma once

#include <deque>

#include "../engine/volume_request.h"
#include "../scheduler/rate_limit.h"
#include "../scheduler/schedule.h"
#include "../scheduler/tally.h"
#include "../system/extent_table.h"
#include "mirror.h"

namespace steadio {

// A volume on several disks: its extent table cuts each request into pieces, one for each column's mirror. Each disk
// schedules only its own share, so the volume's limits are kept, and its requests are judged, here.
//
// It reads no clock, and the engine and the simulator run the same one.
class Array {
 public:
  using OnCompleted = std::function<void(VolumeRequest&)>;

  struct Policy {
    // Of the whole volume.
    std::array<StreamPolicy, 2> streams{};
    // See IntentLog::setMarksAll().
    bool marksAll = false;
  };

  Array(ExtentTable table, std::vector<Mirror::Spec> columns, OnCompleted onCompleted);

  uint64_t sizeBytes() const { return sizeBytes_; }
  bool hasFloor(Direction direction) const { return ways_[direction].policy.requestsPerPeriod > 0; }
  void setPolicy(const Policy& policy, Nanos now);
  // A request with neither memory nor data in the kernel moves none.
  void submit(VolumeRequest& request, Nanos now);

  // What its members report.
  void ended(size_t column, const Part& part, Nanos now) { mirror(column).copies().ended(part, now); }
  void shortened(size_t column, const Part& part, uint64_t length, Nanos now) {
    mirror(column).copies().shortened(part, length, now);
  }

  Mirror& mirror(size_t column);
  // For news that reaches a mirror in another way than through that call.
  void wake() { wakeTime_ = 0; }
  // Call it after any other call, and at the time that it returns. With nothing to do it is cheap.
  Nanos maintain(Nanos now);
  // Call it until it returns true. The logs are clean then, as far as they can be.
  bool close(Nanos now);

  // They go on from these.
  void setCounters(const std::array<StreamCounters, 2>& counters);
  std::array<StreamCounters, 2> countersAt(Nanos now) const;
  std::vector<Mirror::Status> status() const;

 private:
  struct Way {
    StreamPolicy policy;
    RateLimit byteLimit;
    RateLimit requestLimit;
    std::deque<VolumeRequest*> waiting;
    size_t outstanding = 0;
    Nanos waitingSince = 0;
    Tally tally;

    Nanos releaseTime() const { return std::max(byteLimit.releaseTime(), requestLimit.releaseTime()); }
  };

  // What one column has of a request.
  struct Piece {
    uint32_t column;
    uint64_t offset;
    uint64_t length;
    Buffer data{};
  };

  struct Transfer {
    VolumeRequest* request;
    Nanos start;
    size_t pieces = 0;
    Copies::Ending ending{.promised = true};
  };

  void begin(VolumeRequest& request, Nanos now);
  std::vector<Piece> piecesOf(const VolumeRequest& request) const;
  // Between the request's memory and the piece's. Returns 0 or an errno.
  int copy(const VolumeRequest& request, const Piece& piece) const;
  void endPiece(Transfer& transfer, const Copies::Ending& ending, Nanos now);

  ExtentTable table_;
  uint64_t sizeBytes_;
  bool hasData_;
  std::vector<std::unique_ptr<Mirror>> mirrors_;
  OnCompleted onCompleted_;
  std::array<Way, 2> ways_;
  // Requests that have failed within submit().
  std::vector<std::pair<std::shared_ptr<Transfer>, int>> refused_;
  Nanos wakeTime_ = 0;
};

}  // namespace steadio
