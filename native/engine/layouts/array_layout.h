#pragma once

#include <optional>

#include "../../array/array.h"
#include "../disk/guests.h"
#include "layout.h"

namespace steadio {

// Runs an array on this engine's thread. Its copies are guests of their disks' engines, this one's too.
class ArrayLayout final : public Layout {
 public:
  struct CopySpec {
    size_t index = 0;
    uint64_t id = 0;
    bool isSecondPlaceNext = false;
    std::shared_ptr<Guests::Door> door;
    Descriptor image;
    Descriptor log;
  };

  struct ColumnSpec {
    MirrorRecord record;
    uint64_t bytes = 0;
    std::vector<CopySpec> copies;
    // A log on the node, if there is one. Its other place holds an earlier record.
    Descriptor witness;
    bool isWitnessSecondPlaceNext = false;
  };

  struct Spec {
    ExtentTable table;
    std::vector<ColumnSpec> columns;
    Array::Policy policy;
  };

  // `home` is the door of the engine that it is attached to.
  ArrayLayout(std::shared_ptr<Guests::Door> home, std::string name, Spec spec)
      : home_(std::move(home)), name_(std::move(name)), spec_(std::move(spec)), sizeBytes_(spec_.table.sizeBytes()) {}

  void open() override { witnessWriter_.emplace(); }
  void start(OnCompleted onCompleted) override;
  Array* array() override { return array_.get(); }
  bool finish(Nanos now) override { return array_->close(now); }
  void stop() override;

  uint64_t sizeBytes() const override { return sizeBytes_; }
  bool isReserved() const override { return hasFloor(kReading) || hasFloor(kWriting); }
  bool hasFloor(Direction direction) const override { return array_->hasFloor(direction); }
  void submit(VolumeRequest& request, Nanos now) override { array_->submit(request, now); }

  void addCopy(size_t column, CopySpec copy) { array_->mirror(column).addCopy(link(column, std::move(copy))); }

 private:
  // For any thread: has the work done on the engine's, unless the array has gone by then.
  using Courier = std::function<void(std::function<void(Array&, Nanos)>)>;

  Mirror::CopySpec link(size_t column, CopySpec copy);
  IntentLog::Witness witnessOf(size_t column);
  Courier courier() const;

  std::shared_ptr<Guests::Door> home_;
  std::string name_;
  Spec spec_;
  uint64_t sizeBytes_;
  std::unique_ptr<Array> array_;
  // Letters on their way hold it too. Only the engine's thread reads it.
  std::shared_ptr<Array*> self_ = std::make_shared<Array*>(nullptr);
  // The engine's own background thread may be held up by the very disk that has failed.
  std::optional<Background> witnessWriter_;
};

}  // namespace steadio
