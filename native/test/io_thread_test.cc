#include "../engine/io_thread.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include <chrono>
#include <future>
#include <thread>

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

}  // namespace
}  // namespace steadio
