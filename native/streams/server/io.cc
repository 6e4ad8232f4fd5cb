#include "io.h"

#include <algorithm>
#include <utility>

namespace steadio::streams {

size_t Io::Transfer::buffersOf(const VolumeRequest&, uint64_t from, uint64_t bytes, Buffers buffers) {
  size_t count = 0;
  for (const std::span<std::byte> each : job.parts) {
    const uint64_t skipped = std::min<uint64_t>(from, each.size());
    const uint64_t taken = std::min(bytes, each.size() - skipped);
    if (taken > 0) buffers[count++] = {each.data() + skipped, taken};
    from -= skipped;
    bytes -= taken;
  }
  return count;
}

void Io::submit(Job job, const Lane& lane, Nanos now) {
  if (spare_.empty()) spare_.emplace_back();
  transfers_.splice(transfers_.end(), spare_, spare_.begin());
  Transfer& transfer = transfers_.back();
  static_cast<VolumeRequest&>(transfer) = {.operation = job.operation,
                                           .offset = job.position,
                                           .hurries = lane.hurries,
                                           .isUnreserved = !lane.isReserved,
                                           .ticket = lane.ticket,
                                           .memory = &transfer};
  for (const std::span<std::byte> each : job.parts) transfer.length += each.size();
  if (outstanding_[directionOf(job.operation)]++ == 0) waitingSince_[directionOf(job.operation)] = now;
  transfer.job = std::move(job);
  transfer.sentAt = now;
  transfer.deadline = lane.deadline;
  transfer.place = std::prev(transfers_.end());
  volume_.submit(transfer, now);
}

void Io::retire(VolumeRequest& request, Nanos now) {
  auto& transfer = static_cast<Transfer&>(request);
  const Direction way = directionOf(transfer.operation);
  const int error = transfer.outcome.error;
  const bool isStores = transfer.job.streamBytes == 0 && movesData(transfer.operation);
  Request ended{.operation = transfer.operation,
                .length = isStores ? transfer.length : transfer.job.streamBytes,
                .origin = !isStores         ? Origin::kProgram
                          : way == kWriting ? Origin::kCommit
                                            : Origin::kJournal};
  ended.progress = {.arrival = transfer.sentAt,
                    .firstDispatch = std::max(transfer.sentAt, now - transfer.outcome.diskTime),
                    .error = error};
  tallies_[way].count(ended, transfer.deadline == kNever ? kNever : transfer.deadline - transfer.sentAt, now);
  tallies_[way].diskTime += transfer.outcome.diskTime;
  if (now > transfer.deadline) {
    overdueTime_[way] = overdueTime(way, now);
    overdueCountedTo_[way] = now;
  }
  if (--outstanding_[way] == 0) tallies_[way].waitTime += now - waitingSince_[way];

  const Job job = std::exchange(transfer.job, {});
  spare_.splice(spare_.begin(), transfers_, transfer.place);
  job.done(error, now);
}

void Io::setCounters(const std::array<StreamCounters, 2>& counters) {
  for (const Direction way : {kReading, kWriting}) tallies_[way] = Tally(counters[way]);
}

std::array<StreamCounters, 2> Io::countersAt(Nanos now) const {
  std::array<StreamCounters, 2> counters{tallies_[kReading], tallies_[kWriting]};
  for (const Direction way : {kReading, kWriting}) {
    if (outstanding_[way] > 0) counters[way].waitTime += now - waitingSince_[way];
  }
  return counters;
}

Nanos Io::overdueTime(Direction direction, Nanos now) const {
  const auto oldest = std::ranges::find_if(transfers_, [&](const Transfer& each) {
    return directionOf(each.operation) == direction && each.deadline < now;
  });
  if (oldest == transfers_.end()) return overdueTime_[direction];
  return overdueTime_[direction] + now - std::max(oldest->deadline, overdueCountedTo_[direction]);
}

}  // namespace steadio::streams
