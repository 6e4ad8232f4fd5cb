#include "simulated_array.h"

#include <stdexcept>

namespace steadio {

class SimulatedArray::Copy final : public Member {
 public:
  Copy(SimulatedArray& owner, SimulatedDisk& disk, size_t column, VolumeId id, VolumeId upkeepId)
      : owner_(owner), disk_(disk), outlook_(disk.outlook()), column_(column), id_(id), upkeepId_(upkeepId) {}

  void send(std::shared_ptr<Part> part, Nanos now) override {
    part->volume = part->isUpkeep || part->isUnreserved ? upkeepId_ : id_;
    owner_.sent_[part.get()] = {column_, part};
    if (Request* const cut = disk_.dispatcher().enqueue(*part, now)) owner_.onShortened(*cut);
  }
  const std::shared_ptr<const Outlook>& outlook() const override { return outlook_; }
  Nanos silentSince() const override { return outlook_->oldestDispatch; }

 private:
  SimulatedArray& owner_;
  SimulatedDisk& disk_;
  std::shared_ptr<const Outlook> outlook_;
  size_t column_;
  VolumeId id_;
  VolumeId upkeepId_;
};

SimulatedArray::SimulatedArray(const SimulationSpec::Volume& spec, VolumeId id, VolumeId upkeepId,
                               std::vector<SimulatedDisk>& disks, const std::function<void(Program::Slot&)>& onAnswered)
    : id_(id) {
  std::vector<Mirror::Spec> columns;
  for (const SimulationSpec::Image& image : spec.images) {
    columns.resize(std::max<size_t>(columns.size(), image.column + 1));
    Mirror::Spec& column = columns[image.column];
    const size_t index = column.copies.size();
    if (index == kMaxCopies) throw std::invalid_argument("a column has too many copies");
    column.bytes = image.bytes;
    column.hasData = false;
    column.record.regionBytes = spec.regionBytes;
    if (!image.isBehind) column.record.copies[index].id = index + 1;
    column.copies.push_back(
        {index, index + 1, false, std::make_unique<Copy>(*this, disks.at(image.disk), image.column, id, upkeepId)});
  }
  array_ = std::make_unique<Array>(spec.table, std::move(columns), [onAnswered](VolumeRequest& request) {
    Program::Slot& slot = *static_cast<Submitted&>(request).slot;
    slot.progress = {.arrival = request.outcome.arrival,
                     .firstDispatch = request.outcome.arrival,
                     .diskTime = request.outcome.diskTime,
                     .error = request.outcome.error};
    onAnswered(slot);
  });
  array_->setPolicy(spec.policy, 0);
}

void SimulatedArray::submit(Program::Slot& slot, Nanos now) {
  Submitted& request = submitted_[&slot];
  request.operation = slot.operation;
  request.offset = slot.offset;
  request.length = slot.length;
  request.hurries = slot.hurries;
  request.isUnreserved = slot.volume != id_;
  request.slot = &slot;
  array_->submit(request, now);
}

void SimulatedArray::ended(const Request& part, Nanos now) {
  const auto node = sent_.extract(&part);
  array_->ended(node.mapped().column, *node.mapped().part, now);
}

void SimulatedArray::shortened(const Request& part, Nanos now) {
  const Sent sent = sent_.at(&part);
  array_->shortened(sent.column, *sent.part, part.length, now);
}

}  // namespace steadio
