#pragma once

#include <functional>
#include <list>

#include "../../engine/volume_request.h"
#include "../../scheduler/tally.h"

namespace steadio::streams {

// How a request is scheduled, and what was promised of it.
struct Lane {
  bool isReserved = false;
  bool hurries = false;
  Ticket ticket = 0;
  // When it is late.
  Nanos deadline = kNever;
};

// A stream volume's requests on their way to its layout, and their counts. Each is judged by the promise that was made
// to its stream, which the disks' schedulers do not know.
class Io {
 public:
  struct Job {
    Operation operation = Operation::kRead;
    uint64_t position = 0;
    // Its memory, in order. `done` must keep that alive.
    std::array<std::span<std::byte>, 3> parts{};
    // How much of it the stream has asked for. 0: it is the store's own.
    uint64_t streamBytes = 0;
    // Is given 0 or an errno.
    std::function<void(int error, Nanos now)> done{};
  };

  explicit Io(RequestSink& volume) : volume_(volume) {}

  RequestSink& volume() { return volume_; }
  void submit(Job job, const Lane& lane, Nanos now);
  void retire(VolumeRequest& request, Nanos now);
  bool isIdle() const { return outstanding_[kReading] + outstanding_[kWriting] == 0; }

  // For periods in which the engine did not run, and so made no requests.
  void countLate(Direction direction, uint64_t requests) { tallies_[direction].late += requests; }
  void setCounters(const std::array<StreamCounters, 2>& counters);
  std::array<StreamCounters, 2> countersAt(Nanos now) const;
  // The time so far in which a request was outstanding past its deadline.
  Nanos overdueTime(Direction direction, Nanos now) const;

 private:
  struct Transfer final : VolumeRequest, RequestMemory {
    size_t buffersOf(const VolumeRequest&, uint64_t from, uint64_t bytes, Buffers buffers) override;

    Job job;
    Nanos sentAt = 0;
    Nanos deadline = kNever;
    std::list<Transfer>::iterator place;
  };

  RequestSink& volume_;
  std::list<Transfer> transfers_;
  std::list<Transfer> spare_;
  std::array<size_t, 2> outstanding_{};
  std::array<Nanos, 2> waitingSince_{};
  std::array<Tally, 2> tallies_{};
  std::array<Nanos, 2> overdueTime_{};
  std::array<Nanos, 2> overdueCountedTo_{};
};

}  // namespace steadio::streams
