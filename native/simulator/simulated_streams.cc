#include "simulated_streams.h"

#include <bit>

#include "../scheduler/scheduler.h"
#include "aged_store.h"

namespace steadio {

SimulatedStreams::SimulatedStreams(const SimulationSpec& spec, VolumeId id, VolumeId laneId, Dispatcher* disk,
                                   std::function<void(Program::Slot&)> submit)
    : spec_(spec),
      streams_(spec.volumes[id].streams.value()),
      id_(id),
      laneId_(laneId),
      scheduler_(disk ? disk->scheduler() : nullptr),
      submit_(std::move(submit)),
      server_(*this, {.blank = streams::StoreId{spec.seed, id}, .policy = streams_.policy}, 0) {
  if (scheduler_) scheduler_->addLane(laneId, id);
  server_.whenDurable([this](const std::string& problem) {
    if (!problem.empty()) throw std::invalid_argument(problem);
    giveItsPast();
  });
}

std::shared_ptr<StreamClient> SimulatedStreams::add(const ProgramSpec& program, uint64_t seed) {
  return clients_.emplace_back(std::make_shared<StreamClient>(program, clients_.size(), seed));
}

// The readers' recordings take half of the volume.
void SimulatedStreams::giveItsPast() {
  streams::Store& store = *server_.store();
  std::vector<std::string> names;
  for (const auto& client : clients_) {
    if (client->isReader()) names.push_back(client->name());
  }
  StoreHistory history(store, spec_.seed);
  history.age(streams_.agedCycles);
  const uint64_t block =
      std::clamp(std::bit_floor(streams_.policy[kReading].requestBytes), store.usualBlockBytes(), store.groupBytes());
  const uint64_t bytes = streams::roundDown(store.totalBytes() / 2 / std::max<size_t>(1, names.size()), block);
  if (!names.empty()) history.record(names, std::max(bytes, block), block);
  for (const auto& client : clients_) client->begin(bytes, history.time());
}

Nanos SimulatedStreams::maintain(size_t timelineIndex, Nanos now) {
  for (;;) {
    Nanos next = server_.wakeTime();
    for (const auto& client : clients_) next = std::min(next, client->wakeTime());
    if (next > now) return next;
    for (const auto& client : clients_) client->act(server_, timelineIndex, now);
    if (server_.wakeTime() <= now) server_.run(now);
  }
}

void SimulatedStreams::submit(VolumeRequest& request, Nanos) {
  // The drive has no data, and a blank volume reads as zeros.
  if (!server_.store() && request.operation == Operation::kRead) {
    std::array<iovec, kMaxBuffers> buffers;
    request.memory->buffersOf(request, 0, request.length, buffers);
    std::memset(buffers[0].iov_base, 0, buffers[0].iov_len);
  }
  Sent& sent = sent_[&request];
  static_cast<Request&>(sent) = {.volume = request.isUnreserved ? laneId_ : id_,
                                 .operation = request.operation,
                                 .offset = request.offset,
                                 .length = request.length,
                                 .hurries = request.hurries,
                                 .ticket = request.ticket};
  sent.request = &request;
  submit_(sent);
}

void SimulatedStreams::answer(Program::Slot& slot, Nanos now) {
  VolumeRequest& request = *static_cast<Sent&>(slot).request;
  request.outcome = {slot.progress.error, slot.progress.arrival, slot.progress.diskTime};
  server_.retire(request, now);
}

Ticket SimulatedStreams::accept(std::span<const Step> steps, Nanos deadline, Nanos now) {
  return scheduler_ ? scheduler_->accept(laneId_, steps, deadline, now) : 0;
}

void SimulatedStreams::settle(Ticket ticket) {
  if (scheduler_) scheduler_->settle(ticket);
}

Nanos SimulatedStreams::periodEnd(Direction way, Nanos now) {
  return scheduler_ ? scheduler_->periodEnd(id_, way, now) : kNever;
}

}  // namespace steadio
