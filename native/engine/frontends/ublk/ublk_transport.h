#pragma once

#include <bitset>
#include <map>
#include <memory>

#include "../../disk/disk_queue.h"
#include "../frontend.h"
#include "ublk_queue.h"

namespace steadio {

// The queues of an engine's ublk devices, by their keys. They outlast their front ends, which go whenever a volume is
// paused.
class UblkTransport final : public Transport {
 public:
  UblkTransport(DiskQueue& disk, Background& background) : disk_(disk), background_(background) {}

  Nanos maintain(Nanos now) override;

  // `zeroCopy` needs a device that registers its buffers. Once the ring's table is full, data is copied all the same.
  void open(uint64_t key, Descriptor file, bool zeroCopy);
  // Null if there is none, or its device has been stopped.
  std::shared_ptr<UblkQueue> find(uint64_t key) const;

 private:
  std::optional<uint32_t> findFreeBuffers(SharedRing& ring) const;

  DiskQueue& disk_;
  Background& background_;
  std::map<uint64_t, std::shared_ptr<UblkQueue>> queues_;
  // A bit for each queue's range of the ring's table.
  std::bitset<SharedRing::kBufferTableSize / kUblkTags> takenBuffers_;
  bool needsCare_ = false;
};

}  // namespace steadio
