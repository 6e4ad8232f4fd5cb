#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "../../../system/descriptor.h"
#include "../../../system/ublk_device.h"
#include "../../../system/ublk_interface.h"
#include "../../disk/shared_ring.h"
#include "../../volume_request.h"

namespace steadio {

// This engine's end of a ublk device. Each tag has a command on the disk's ring, which ends when a request comes for
// it, and the answer is the next such command. None can be taken back, so the queue lasts until the device is stopped
// or the ring is closed. While no front end takes its requests, they wait here.
class UblkQueue {
 public:
  struct Tag final : VolumeRequest, SharedRing::Listener {
    void ended(int status) override { queue->commandEnded(*this, status); }

    UblkQueue* queue = nullptr;
    uint16_t number = 0;
    // For the request that it has had, if any.
    std::optional<int> result;
    // Its request asks for FUA, and the flush that gives it has not been sent yet.
    bool owesFlush = false;
  };

  // Its tags have the ring's buffers from `firstBuffer` on; with none, data is copied. It sets `needsCare` when it has
  // ended, or wants sendLeftovers().
  UblkQueue(SharedRing& ring, Descriptor file, std::optional<uint32_t> firstBuffer, bool& needsCare);
  UblkQueue(const UblkQueue&) = delete;
  UblkQueue& operator=(const UblkQueue&) = delete;
  ~UblkQueue();

  // Call it once, on the thread that is to answer. If it throws, nothing has been asked of the kernel.
  void fetchAll();
  // Needed before headOf(). It must come after fetchAll(): Linux 6.12 cannot recover a device whose server died between
  // mapping and fetching.
  void mapHeads();

  void setWaker(std::function<void()> waker) { waker_ = std::move(waker); }
  std::vector<Tag*>& arrived() { return arrived_; }
  const ublk::RequestHead& headOf(const Tag& tag) const { return heads_[tag.number]; }
  KernelData dataOf(const Tag& tag) const;
  // `result` is the bytes moved, or a negative errno. It goes to the kernel with the ring's next commands.
  void answer(Tag& tag, int result);
  void sendAnswers() { needsCare_ |= !ring_.submit(); }
  // Sends what the kernel had no room for. Returns whether nothing is left.
  bool sendLeftovers();
  // Every request fails from now on, so that stopping the device waits for none.
  void abandon();

  bool hasEnded() const { return liveTags_ == 0; }
  std::optional<uint32_t> firstBuffer() const { return firstBuffer_; }

 private:
  bool send(Tag& tag);
  void sendSoon(Tag& tag);
  void commandEnded(Tag& tag, int status);

  SharedRing& ring_;
  Descriptor file_;
  std::optional<uint32_t> firstBuffer_;
  bool& needsCare_;
  const ublk::RequestHead* heads_ = nullptr;
  std::function<void()> waker_;

  std::array<Tag, kUblkTags> tags_;
  std::vector<Tag*> arrived_;
  std::vector<Tag*> unsent_;
  size_t liveTags_ = kUblkTags;
  bool isAbandoned_ = false;
};

}  // namespace steadio
