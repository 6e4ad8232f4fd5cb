#include "ublk_queue.h"

#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <bit>

namespace steadio {
namespace {

constexpr size_t kHeadsBytes = kUblkTags * sizeof(ublk::RequestHead);
// Beyond the ring's table, so that registering fails.
constexpr uint32_t kNoBuffer = UINT16_MAX;
static_assert(kUblkTags <= SharedRing::kRoom && kNoBuffer >= SharedRing::kBufferTableSize);

// Takes CAP_SYS_ADMIN from the calling thread for a while.
class WithoutAdministration {
 public:
  WithoutAdministration() {
    checked(syscall(SYS_capget, &header_, before_.data()), "read the engine's capabilities");
    auto reduced = before_;
    reduced[CAP_TO_INDEX(CAP_SYS_ADMIN)].effective &= ~CAP_TO_MASK(CAP_SYS_ADMIN);
    checked(syscall(SYS_capset, &header_, reduced.data()), "drop a capability");
  }
  ~WithoutAdministration() { syscall(SYS_capset, &header_, before_.data()); }

 private:
  __user_cap_header_struct header_{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> before_{};
};

}  // namespace

UblkQueue::UblkQueue(SharedRing& ring, Descriptor file, std::optional<uint32_t> firstBuffer, bool& needsCare)
    : ring_(ring), file_(std::move(file)), firstBuffer_(firstBuffer), needsCare_(needsCare) {
  arrived_.reserve(kUblkTags);
  unsent_.reserve(kUblkTags);
  for (uint16_t number = 0; number < kUblkTags; number++) {
    tags_[number].queue = this;
    tags_[number].number = number;
  }
}

UblkQueue::~UblkQueue() {
  if (heads_) munmap(const_cast<ublk::RequestHead*>(heads_), kHeadsBytes);
}

void UblkQueue::fetchAll() {
  if (!ring_.submit()) throwErrno("fetch the requests of a ublk device", EAGAIN);
  // The kernel then never reads the device's partition table. That is a tenant's data, and starting the device would
  // wait for it, beyond the reach of a kill.
  const WithoutAdministration untrusted;
  for (Tag& tag : tags_) sendSoon(tag);
  sendAnswers();
}

void UblkQueue::mapHeads() {
  if (heads_) return;
  void* heads = mmap(nullptr, kHeadsBytes, PROT_READ, MAP_SHARED | MAP_POPULATE, file_.get(), 0);
  if (heads == MAP_FAILED) throwErrno("map the requests of a ublk device");
  heads_ = static_cast<const ublk::RequestHead*>(heads);
}

KernelData UblkQueue::dataOf(const Tag& tag) const {
  const bool isRegistered = firstBuffer_ && (headOf(tag).flags & ublk::kIsUnregistered) == 0;
  return {file_.get(), isRegistered ? static_cast<int>(*firstBuffer_ + tag.number) : -1,
          ublk::positionOfData(tag.number)};
}

void UblkQueue::answer(Tag& tag, int result) {
  tag.result = result;
  sendSoon(tag);
}

// A device that registers no buffers ignores the address.
bool UblkQueue::send(Tag& tag) {
  const ublk::QueueCommand arguments{.queue = 0, .tag = tag.number, .result = tag.result.value_or(0), .buffer = 0};
  const uint64_t address = ublk::kRegisterIfPossible | (firstBuffer_ ? *firstBuffer_ + tag.number : kNoBuffer);
  return ring_.queueForDriver({file_.get(), tag.result ? ublk::kAnswerAndFetch : ublk::kFetch, address,
                               std::bit_cast<std::array<uint64_t, 2>>(arguments)},
                              tag);
}

void UblkQueue::sendSoon(Tag& tag) {
  if (send(tag)) return;
  unsent_.push_back(&tag);
  needsCare_ = true;
}

bool UblkQueue::sendLeftovers() {
  std::erase_if(unsent_, [&](Tag* tag) { return send(*tag); });
  return ring_.submit() && unsent_.empty();
}

void UblkQueue::abandon() {
  isAbandoned_ = true;
  for (Tag* tag : arrived_) answer(*tag, -EIO);
  arrived_.clear();
  sendAnswers();
}

void UblkQueue::commandEnded(Tag& tag, int status) {
  if (status == -ENOMEM || status == -EAGAIN) {
    unsent_.push_back(&tag);
    needsCare_ = true;
  } else if (status < 0) {
    // The device has been stopped.
    needsCare_ |= --liveTags_ == 0;
  } else if (isAbandoned_) {
    answer(tag, -EIO);
  } else {
    arrived_.push_back(&tag);
  }
  if (waker_) waker_();
}

}  // namespace steadio
