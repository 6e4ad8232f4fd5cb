#include "../engine/engine.h"

#include <gtest/gtest.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <cstring>

#include "builders.h"

namespace steadio {
namespace {

// Ends each command at once, and notes whether an answer had reached the kernel when the command came.
class InstantIo final : public DiskIo {
 public:
  InstantIo(int kernel, std::vector<bool>& sawAnswer) : kernel_(kernel), sawAnswer_(sawAnswer) {}

  const char* name() const override { return "instant"; }
  int completionFd() const override { return alwaysReadable_.get(); }
  void queue(const Command& command) override {
    int bytes = 0;
    checked(ioctl(kernel_, FIONREAD, &bytes), "look for an answer");
    sawAnswer_.push_back(bytes > 0);
    ended_.push_back({command.slot, static_cast<int64_t>(command.length)});
  }
  bool submit() override { return true; }
  size_t reap(std::span<Completion, kMaxQueueDepth> completions) override {
    std::ranges::copy(ended_, completions.begin());
    return std::exchange(ended_, {}).size();
  }

 private:
  int kernel_;
  std::vector<bool>& sawAnswer_;
  Descriptor alwaysReadable_{eventfd(1, EFD_CLOEXEC)};
  std::vector<Completion> ended_;
};

void sendRead(int kernel, uint64_t unique) {
  FuseHead head{};
  head.header.len = sizeof head;
  head.header.opcode = FUSE_READ;
  head.header.unique = unique;
  fuse_read_in read{};
  read.size = 4096;
  std::memcpy(head.arguments.data(), &read, sizeof read);
  checked(write(kernel, &head, sizeof head), "send a request");
}

// Two reads wait for a disk that takes one at a time. A pair of sockets stands in for the FUSE connection.
bool answersFirstBeforeSendingSecond(const Schedule& schedule) {
  std::array<int, 2> ends{};
  checked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()), "make a connection");
  const Descriptor kernel(ends[0]);
  Descriptor image(memfd_create("image", MFD_CLOEXEC));
  checked(ftruncate(image.get(), 1 << 20), "size an image");

  std::vector<bool> sawAnswer;
  const Descriptor arena = RequestArena::create();
  const auto engine = std::make_unique<Engine>(std::make_unique<InstantIo>(kernel.get(), sawAnswer), arena.get());
  engine->attachFuse("volume", std::move(image), Descriptor(ends[1]), 1);
  engine->setSchedule(schedule);
  for (const uint64_t unique : {1, 2}) sendRead(kernel.get(), unique);
  while (sawAnswer.size() < 2) engine->turn();
  return sawAnswer[1];
}

TEST(Engine, WithNothingReservedTheDiskIsRefilledBeforeAnswersAreCopiedOut) {
  EXPECT_FALSE(answersFirstBeforeSendingSecond(steadySchedule()));
}

TEST(Engine, WithAReservationAnswersGoFirst) {
  Schedule schedule = steadySchedule();
  reserve(schedule, guaranteed(10));
  EXPECT_TRUE(answersFirstBeforeSendingSecond(schedule));
}

TEST(Engine, WithAnInteractiveStreamAnswersGoFirst) {
  Schedule schedule = steadySchedule();
  StreamPolicy policy = guaranteed(10);
  policy.latencyTarget = 100 * kMillisecond;
  policy.burst = 2;
  reserve(schedule, policy);
  EXPECT_TRUE(answersFirstBeforeSendingSecond(schedule));
}

Schedule seekingSchedule() {
  Schedule schedule = steadySchedule();
  schedule.mechanics = {.ordering = Ordering::kCScan, .capacityBytes = 1 << 30, .transferRates = {100e6}};
  return schedule;
}

TEST(Engine, OnADiskThatSeeksOnlyReservedVolumesAreAnsweredBeforeTheRefill) {
  Schedule schedule = seekingSchedule();
  reserve(schedule, guaranteed(10));
  EXPECT_TRUE(answersFirstBeforeSendingSecond(schedule));
  schedule.volumes[0].volume = kFlood;
  EXPECT_FALSE(answersFirstBeforeSendingSecond(schedule));
}

}  // namespace
}  // namespace steadio
