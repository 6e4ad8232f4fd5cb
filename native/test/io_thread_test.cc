#include "../engine/io_thread.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include <chrono>
#include <future>
#include <thread>

#include "../engine/processor_quota.h"

namespace steadio {
namespace {

TEST(IoThread, OneThatLeavesTheDeadlinePolicyInItsSleepGivesItsShareBack) {
  std::promise<pid_t> started;
  std::promise<void> ended;
  const std::jthread sleeper([&] {
    started.set_value(gettid());
    ended.get_future().wait();
  });
  const pid_t thread = started.get_future().get();
  // Together these are twice what the node has.
  const long rounds = 4 * sysconf(_SC_NPROCESSORS_ONLN);
  long granted = 0;
  for (; granted < rounds && runByDeadline(thread, kMillisecond, 2 * kMillisecond); granted++) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    runByWeight(thread);
  }
  const int refusal = errno;
  ended.set_value();
  if (granted == 0 && refusal == EPERM) GTEST_SKIP() << "SCHED_DEADLINE is not allowed here";
  EXPECT_EQ(granted, rounds);
}

TEST(ProcessorQuota, HoldsABusyThreadToItsShareAndLeavesALightOneAlone) {
  const auto restedShare = [](Nanos work, Nanos sleep) {
    ProcessorQuota quota;
    Nanos rested = 0;
    Nanos now = 0;
    for (Nanos used = work; now < kSecond; used += work) {
      now += work + sleep;
      const Nanos rest = quota.rest(ProcessorQuota::kPeriod / 2, used, now);
      now += rest;
      rested += rest;
    }
    return static_cast<double>(rested) / static_cast<double>(now);
  };
  EXPECT_NEAR(restedShare(50 * kMicrosecond, 0), 0.5, 0.02);
  EXPECT_EQ(restedShare(50 * kMicrosecond, 100 * kMicrosecond), 0);
}

}  // namespace
}  // namespace steadio
