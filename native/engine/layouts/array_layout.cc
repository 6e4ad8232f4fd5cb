#include "array_layout.h"

namespace steadio {

void ArrayLayout::start(OnCompleted onCompleted) {
  std::vector<Mirror::Spec> columns;
  for (ColumnSpec& column : spec_.columns) {
    const size_t number = columns.size();
    columns.push_back({.record = column.record, .bytes = column.bytes, .witness = witnessOf(number)});
    for (CopySpec& copy : column.copies) columns.back().copies.push_back(link(number, std::move(copy)));
  }
  array_ = std::make_unique<Array>(spec_.table, std::move(columns), std::move(onCompleted));
  *self_ = array_.get();
  array_->setPolicy(spec_.policy, monotonicNow());
}

void ArrayLayout::stop() {
  *self_ = nullptr;
  array_.reset();
}

ArrayLayout::Courier ArrayLayout::courier() const {
  return [home = home_, self = self_](std::function<void(Array&, Nanos)> work) {
    home->mailbox.post([self, work = std::move(work)](Nanos now) {
      if (*self) work(**self, now);
    });
  };
}

Mirror::CopySpec ArrayLayout::link(size_t column, CopySpec copy) {
  const auto onEnded = [send = courier(), column](std::shared_ptr<Part> part) {
    send([column, part = std::move(part)](Array& array, Nanos now) { array.ended(column, *part, now); });
  };
  const auto onShortened = [send = courier(), column](std::shared_ptr<Part> part, uint64_t length) {
    send([=, part = std::move(part)](Array& array, Nanos now) { array.shortened(column, *part, length, now); });
  };
  return {copy.index, copy.id, copy.isSecondPlaceNext,
          Guests::admit(copy.door, {name_, std::move(copy.image), std::move(copy.log), onEnded, onShortened})};
}

IntentLog::Witness ArrayLayout::witnessOf(size_t column) {
  return [this, column](const MirrorRecord& record, std::function<void(Nanos)> then) {
    witnessWriter_->run([&spec = spec_.columns[column], record, send = courier(), then = std::move(then)] {
      const off_t place = spec.isWitnessSecondPlaceNext ? sizeof record : 0;
      // The copies have the record already, so a failure here must not stop the volume.
      const int file = spec.witness.get();
      if (pwrite(file, &record, sizeof record, place) == sizeof record && fdatasync(file) == 0) {
        spec.isWitnessSecondPlaceNext ^= true;
      }
      send([then](Array& array, Nanos now) {
        array.wake();
        then(now);
      });
    });
  };
}

}  // namespace steadio
